//! The grid that a level is played on.

use std::collections::{HashSet, VecDeque};

use bevy::prelude::*;

pub const HERO: char = '@';
pub const POTION: char = '!';
pub const WALL: char = '#';
pub const FLOOR: char = '.';

const DIRECTIONS: [Direction; 4] = [
    Direction::Left,
    Direction::Right,
    Direction::Up,
    Direction::Down,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Up,
    Down,
    Left,
    Right,
}

#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tile {
    pub x: i32,
    pub y: i32,
}

impl Tile {
    pub fn step(self, direction: Direction) -> Self {
        let Self { x, y } = self;
        match direction {
            Direction::Up => Self { x, y: y - 1 },
            Direction::Down => Self { x, y: y + 1 },
            Direction::Left => Self { x: x - 1, y },
            Direction::Right => Self { x: x + 1, y },
        }
    }
}

#[derive(Clone)]
pub struct Map {
    pub name: String,
    /// Every tile with its letter in the level's file, row by row.
    pub tiles: Vec<(Tile, char)>,
    open: HashSet<Tile>,
}

impl Map {
    pub fn parse(name: &str, text: &str) -> Self {
        let tiles: Vec<_> = (0..)
            .zip(text.lines())
            .flat_map(|(y, row)| (0..).zip(row.chars()).map(move |(x, c)| (Tile { x, y }, c)))
            .collect();
        let open = tiles.iter().filter(|&&(_, letter)| letter != WALL);
        Self {
            name: name.into(),
            open: open.map(|&(tile, _)| tile).collect(),
            tiles,
        }
    }

    pub fn is_open(&self, tile: Tile) -> bool {
        self.open.contains(&tile)
    }

    pub fn find(&self, wanted: char) -> impl Iterator<Item = Tile> {
        let found = self.tiles.iter().filter(move |(_, c)| *c == wanted);
        found.map(|&(tile, _)| tile)
    }

    /// Returns where heroes start: on the `@`, and then on the floor beside it.
    pub fn starts(&self) -> impl Iterator<Item = Tile> {
        let beside = self
            .find(HERO)
            .flat_map(|start| DIRECTIONS.map(|way| start.step(way)));
        let free = beside.filter(|&tile| self.tiles.contains(&(tile, FLOOR)));
        self.find(HERO).chain(free)
    }

    pub fn enemies(&self) -> impl Iterator<Item = (Tile, char)> {
        let is_enemy = |(_, letter): &_| ![HERO, POTION, WALL, FLOOR].contains(letter);
        self.tiles.iter().copied().filter(is_enemy)
    }

    /// Returns the first step and the length of a shortest way to the nearest of `goals`.
    pub fn route(&self, from: Tile, goals: &[Tile]) -> Option<(Direction, usize)> {
        let mut seen = HashSet::from([from]);
        let mut queue = VecDeque::from([(from, None, 1)]);
        while let Some((tile, first, length)) = queue.pop_front() {
            for direction in DIRECTIONS {
                let (next, first) = (tile.step(direction), first.unwrap_or(direction));
                if goals.contains(&next) {
                    return Some((first, length));
                }
                if self.is_open(next) && seen.insert(next) {
                    queue.push_back((next, Some(first), length + 1));
                }
            }
        }
        None
    }
}
