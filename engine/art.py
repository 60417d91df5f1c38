#!/usr/bin/env python3
"""Draws the arena's pictures into assets/arena/art. It needs only Python, and always draws the same."""

import math
import random
import struct
import zlib
from pathlib import Path

OUT = Path(__file__).resolve().parent.parent / "assets/arena/art"
TILE = 16
CLEAR = (0, 0, 0, 0)

INK = {
    "o": "14101e", "w": "f4f0e6", "s": "c4ccdc", "S": "7c86a2", "f": "f2be94", "y": "ffcd64",
    "b": "96623c", "B": "5c3a28", "r": "ff4e5e", "R": "b02444", "p": "f096a0", "m": "b0a098",
    "M": "7a6a6c", "g": "84cc54", "G": "4a8c3c", "t": "a890d8", "T": "6c58a0",
    # The game dyes these two in the player's colour.
    "c": "ffffff", "C": "a8a8b8",
}

HERO = """
......cc
.....ccC
.....ssss....w
....swssss...w
....sSffff...w
....sSfofo...s
....SSffff...s
...ccSSSSc..yyy
..cccccccccffb
..cCccyycC...b
..cCcccccC
..CCbbybbC
...CcccccC
....SS.SS
....BB.BBB
"""
RAT = """
.
.
.
.
.
.
.........pp
.........pm.p
.....mmmmmmmm
.p..mmmmmmmrmm
.p.mmmmmmmmmmmp
.p.MmmmmmmMMw
..pMMMMMMMM
....p.p..p.p
"""
GOBLIN = """
.
.
.
.g...gggg...g
.gg.gggggg.gg
..gggrggrggg
...Ggggggg...s
....Ggwowg...s
.....GGGG....s
...gbbbbbbg.yy
..ggbbbbbbgggb
..G.BByyBB
....bbbbbb
....GG..GG
....ggg.ggg
"""
TROLL = """
....w....w
....tttttt..bb
...tttttttt.bbb
...ttyttytt.bbb
...Tttttttt.bbB
..tTtwoowtt.bB
.tttTwTTwTttbB
.tttttttttttb
.tTtttttttTtt
.tTTttttttTtt
.tt.TTTTTT..B
.tt.BBbbBB
....TTbbTT
....TT..TT
...ttt..ttt
"""
POTION = """
.
.
.
.......bb
......ssss
.......ss
.......ss
......srrs
.....rwrrrr
....rwrrrrrR
....rrrrrrrR
....rrrrrrRR
.....RRRRRR
"""
TORCH = """
.
.
.
........r
.......ry
.......yyr
......rywy
......ywwy
.......yy
......SSSS
.......bB
.......bB
.......SS
"""
LETTERS = {
    "A": ".###. ##.## ##.## ##### ##.## ##.## ##.##",
    "R": "####. ##.## ##.## ####. ##.## ##.## ##.##",
    "E": "##### ##... ##... ####. ##... ##... #####",
    "N": "##..# ###.# ##### ##### ##.## ##.## ##.##",
}
# The colours of the wall, the floor and what lies on the floor. A file is named after its level.
THEMES = {
    "the-cellar": ("6a7090", "434860", "5c8c54"),
    "the-barracks": ("94745c", "544640", "b89c54"),
    "the-pit": ("7c4c68", "42324a", "e8683c"),
    "the-sewers": ("5c8074", "344a48", "9cc84c"),
    "the-throne": ("a08c64", "583440", "ffcd64"),
}


def rgb(text):
    return (*bytes.fromhex(text), 255)


def shade(color, factor):
    return (*(min(255, int(part * factor)) for part in color[:3]), color[3])


def save(name, width, height, pixels):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = (b"\0" + b"".join(bytes(pixels.get((x, y), CLEAR)) for x in range(width)) for y in range(height))
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0))
    data = chunk(b"IDAT", zlib.compress(b"".join(rows), 9))
    (OUT / f"{name}.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + data + chunk(b"IEND", b""))


def drawing(text, only=INK):
    rows = enumerate(text.strip().splitlines())
    return {(x, y): rgb(INK[ink]) for y, row in rows for x, ink in enumerate(row) if ink in only}


def outlined(pixels):
    around = {(x + dx, y + dy) for x, y in pixels for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1))}
    return dict.fromkeys(around, rgb(INK["o"])) | pixels


def moved(pixels, left, top, zoom=1):
    block = [(dx, dy) for dx in range(zoom) for dy in range(zoom)]
    return {(left + x * zoom + dx, top + y * zoom + dy): c for (x, y), c in pixels.items() for dx, dy in block}


def save_cells(name, cells):
    pixels = {}
    for index, cell in enumerate(cells):
        pixels |= moved({at: c for at, c in cell.items() if 0 <= at[0] < TILE}, index * TILE, 0)
    save(name, len(cells) * TILE, TILE, pixels)


def tile_set(wall, floor, litter):
    """Returns the cells in the order of `Cell` in src/bin/arena/art.rs."""
    wall, floor, litter = rgb(wall), rgb(floor), rgb(litter)
    dice = random.Random(1)

    def cell(color, brightness):
        grain = lambda: dice.choice((1, 1, 1, 1, 1, 0.94, 1.06))
        return {(x, y): shade(color, brightness(x, y) * grain()) for y in range(TILE) for x in range(TILE)}

    def cap(x, y):
        return 0.95 if x % 8 == 7 or y % 8 == 7 else 1.3 if y % 8 == 0 else 1.15

    def bricks(x, y):
        if y < 4:
            return 1.45 if y == 3 else 1.15
        is_mortar = y % 4 == 0 or (x + y // 4 % 2 * 4) % 8 == 0
        return 0.45 if is_mortar else 0.9 if y % 4 == 1 else 0.75

    def slab(x, y):
        return 0.72 if 15 in (x, y) else 1.12 if 0 in (x, y) else 1

    crack = {(3 + step, 4 + step * 2 // 3 + step % 2): shade(floor, 0.65) for step in range(8)}
    pebbles = {(x + dx, y): shade(floor, 1.4 - dx * 0.2) for x, y in ((3, 10), (10, 4), (11, 11)) for dx in (0, 1)}
    tuft = {(dice.randint(3, 10), dice.randint(7, 12)): shade(litter, dice.choice((0.7, 1))) for _ in range(9)}
    walls = [cell(wall, cap), cell(wall, bricks), cell(wall, bricks) | drawing(TORCH)]
    return walls + [cell(floor, slab) | wear for wear in ({}, crack, pebbles, tuft)]


def title():
    _, face, torch, *floors = tile_set(*THEMES["the-cellar"])
    dice, pixels = random.Random(2), {}
    bricks = {(x, y): face[x, 8 + y % 8] for x, y in face}
    for row in range(13):
        for column in range(20):
            cell = bricks if row < 8 else dice.choice(floors + floors[:1] * 5)
            pixels |= moved(cell, column * TILE, row * TILE)
    for (x, y), color in pixels.items():
        glow = sum(max(0, 1 - math.dist((x, y), (at, 52)) / 110) ** 2 for at in (48, 272))
        glow = round(glow * 14) / 14
        tint = (0.42 + 1.7 * glow, 0.42 + 0.95 * glow, 0.5 + 0.2 * glow)
        pixels[x, y] = (*(min(255, int(part * by)) for part, by in zip(color, tint)), 255)
    for left in (32, 256):
        pixels |= moved(drawing(TORCH), left, 38, 2)

    word = {}
    for index, letter in enumerate("ARENA"):
        for y, row in enumerate(LETTERS[letter].split()):
            color = (255, 232 - y * 16, 150 - y * 15, 255)
            word |= {(index * 6 + x, y): color for x, mark in enumerate(row) if mark == "#"}
    pixels |= outlined(moved(dict.fromkeys(word, rgb(INK["B"])), 87, 20, 5) | moved(word, 87, 17, 5))

    hero = drawing(HERO) | {at: (c[0] * 90 // 255, c[1] * 175 // 255, c[2], 255) for at, c in drawing(HERO, "cC").items()}
    facing_left = lambda text: {(15 - x, y): color for (x, y), color in drawing(text).items()}
    cast = [(hero, 24, 112, 3), (facing_left(TROLL), 262, 96, 3), (facing_left(GOBLIN), 236, 128, 2), (facing_left(RAT), 272, 146, 2)]
    for piece, left, top, zoom in cast:
        pixels |= moved(outlined(piece), left, top, zoom)
    return pixels


OUT.mkdir(exist_ok=True)
# In the order of `Piece` in src/bin/arena/art.rs.
pieces = [outlined(drawing(text)) for text in (HERO, RAT, GOBLIN, TROLL, POTION)]
save_cells("pieces", [pieces[0], drawing(HERO, "cC"), *pieces[1:]])
for name, colors in THEMES.items():
    save_cells(name, tile_set(*colors))
save("title", 320, 200, title())
