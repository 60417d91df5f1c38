//! A level's pictures, which load behind the loading screen and unload when the level ends.

use bevy::{
    asset::{RenderAssetUsages, VisitAssetDependencies},
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use bevy_toor::prelude::*;

use crate::game::{
    flow::Level,
    map::{Direction, Map, Tile},
};

/// The side of a tile, in pixels of the art.
pub const TILE: u32 = 16;

pub fn plugin(app: &mut App) {
    app.add_services((
        ManagedResource::<LevelArt>::from_system(LevelArt::load)
            .wait_for_assets()
            .in_scope(Level),
        ManagedResource::<Backdrop>::from_system(Backdrop::paint)
            .in_scope(Level)
            .preload(),
    ));
}

#[derive(Resource, VisitAssetDependencies)]
pub struct LevelArt {
    #[dependency]
    tiles: Handle<Image>,
    #[dependency]
    pieces: Handle<Image>,
}

/// The cells of `pieces.png`, from the left.
#[derive(Clone, Copy)]
pub enum Piece {
    Hero,
    Cloak,
    Rat,
    Goblin,
    Troll,
    Potion,
}

/// The cells of a tile set, from the left. Three more kinds of floor follow.
#[derive(Clone, Copy, PartialEq)]
enum Cell {
    WallTop,
    WallFace,
    Torch,
    Floor,
}

impl LevelArt {
    fn load(server: Res<AssetServer>, map: Res<Singleton<Map>>) -> Self {
        let tiles = map.name.to_lowercase().replace(' ', "-");
        Self {
            tiles: server.load(format!("arena/art/{tiles}.png")),
            pieces: server.load("arena/art/pieces.png"),
        }
    }

    pub fn sprite(&self, piece: Piece) -> Sprite {
        let left = piece as u32 * TILE;
        Sprite {
            rect: Some(URect::new(left, 0, left + TILE, TILE).as_rect()),
            ..Sprite::from_image(self.pieces.clone())
        }
    }
}

/// The walls and the floor as one picture, with the light of the torches painted in.
#[derive(Resource)]
pub struct Backdrop {
    pub image: Handle<Image>,
    pub size: Vec2,
}

impl Backdrop {
    /// Reads the pixels of the tile set, which is sure to have loaded.
    fn paint(
        art: Res<LevelArt>,
        map: Res<Singleton<Map>>,
        mut images: ResMut<Assets<Image>>,
    ) -> Result<Self> {
        let tile_set = images.get(&art.tiles).ok_or("the tile set is gone")?;
        let corner = |tile: Tile| IVec2::new(tile.x, tile.y).as_uvec2() * TILE;
        let tiles = || map.tiles.iter().map(|&(tile, _)| tile);
        let size = tiles().map(corner).fold(UVec2::ZERO, UVec2::max) + TILE;
        let torches = tiles().filter(|&tile| cell(&map, tile) == Cell::Torch);
        let torches: Vec<_> = torches.map(|tile| corner(tile) + TILE / 2).collect();

        let mut image = blank(size);
        for tile in tiles() {
            let cell = cell(&map, tile);
            let is_floor = cell == Cell::Floor;
            let variant = if is_floor { floor_variant(tile) } else { 0 };
            let is_shaded = is_floor && !map.is_open(tile.step(Direction::Up));
            for (x, y) in (0..TILE * TILE).map(|index| (index % TILE, index / TILE)) {
                let at = corner(tile) + UVec2::new(x, y);
                let color = tile_set.get_color_at((cell as u32 + variant) * TILE + x, y)?;
                let shade = if is_shaded && y < 3 { 0.45 } else { 1.0 };
                let lit = color.to_linear().to_vec3() * light(at, &torches) * shade;
                image.set_color_at(at.x, at.y, LinearRgba::from_vec3(lit.min(Vec3::ONE)).into())?;
            }
        }
        Ok(Self {
            image: images.add(image),
            size: size.as_vec2(),
        })
    }

    /// Returns the middle of a tile, with the level in the middle of the world.
    pub fn position(&self, tile: Tile) -> Vec2 {
        let from_corner = (IVec2::new(tile.x, tile.y).as_vec2() + 0.5) * TILE as f32;
        (from_corner - self.size / 2.0) * Vec2::new(1.0, -1.0)
    }
}

fn cell(map: &Map, tile: Tile) -> Cell {
    match (map.is_open(tile), map.is_open(tile.step(Direction::Down))) {
        (true, _) => Cell::Floor,
        (false, true) if tile.x % 4 == 3 => Cell::Torch,
        (false, true) => Cell::WallFace,
        (false, false) => Cell::WallTop,
    }
}

/// Scatters the worn kinds of floor among the plain one.
fn floor_variant(Tile { x, y }: Tile) -> u32 {
    ((x * x * 7 + y * y * 3 + x * y * 5 + x) as u32 % 11).saturating_sub(7)
}

fn light(at: UVec2, torches: &[UVec2]) -> Vec3 {
    let glow = |torch: &UVec2| (1.0 - torch.as_vec2().distance(at.as_vec2()) / 56.0).max(0.0);
    let glow: f32 = torches.iter().map(|torch| glow(torch).powi(2)).sum();
    Vec3::new(0.6, 0.62, 0.8) + Vec3::new(3.0, 1.7, 0.5) * glow
}

fn blank(size: UVec2) -> Image {
    let extent = Extent3d {
        width: size.x,
        height: size.y,
        ..default()
    };
    let (format, usage) = (TextureFormat::Rgba8UnormSrgb, RenderAssetUsages::default());
    Image::new_fill(extent, TextureDimension::D2, &[0; 4], format, usage)
}
