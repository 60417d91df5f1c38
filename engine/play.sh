#!/usr/bin/env bash
# Plays the arena at the path $1 twice with real key presses, on the X display that is set.
# The game queues its keys and takes turns, so only a change of screen has to be waited for.
set -euo pipefail

arena=$1 home=$(mktemp -d) game=
log=$home/log
trap '[ -z "$game" ] || kill "$game" 2>/dev/null; rm -rf "$home"' EXIT

fail() {
  cat "$log" >&2
  echo "the arena $1" >&2
  exit 1
}

# Waits for a line with this text, after the line that was last waited for.
expect() {
  local deadline=$((SECONDS + 120)) found is_running
  while true; do
    kill -0 "$game" 2>/dev/null && is_running=1 || is_running=
    found=$(awk -v seen="$seen" -v text="$1" 'NR > seen && index($0, text) { print NR; exit }' "$log")
    [ -z "$found" ] || break
    [ -n "$is_running" ] && ((SECONDS < deadline)) || fail "never said: $1"
    sleep 0.2
  done
  seen=$found
}

launch() {
  seen=0
  : >"$log"
  XDG_CONFIG_HOME=$home NO_COLOR=1 "$arena" --db "$home/scores.redb" >>"$log" 2>&1 &
  game=$!
  expect "Showing Menu."
  timeout 60 xdotool search --sync --onlyvisible --name '^Arena$' windowfocus --sync || fail "has no window"
  xdotool key Down a d a Return
  expect "Showing Loading."
}

# Takes the keys for waiting and for the four directions.
slay_a_rat() {
  expect "Showing Playing."
  xdotool key "$1" "$1" "$1" "$1" "$1" "$1" "$1" "$1" "$2" "$3" "$4" "$5"
  expect "ada slays the rat."
  xdotool key Escape
  expect "Showing Paused."
}

# Leaves the pause menu by its last row, and then the main menu by its last.
give_up_and_quit() {
  xdotool key Up Return
  expect "Saved a score of 10 for ada."
  expect "Showing Scores."
  xdotool key Return
  expect "Showing Menu."
  xdotool key Up Return
  expect "Closed the score database."
  timeout 60 tail --pid "$game" --follow /dev/null || fail "did not quit"
  wait "$game" || fail "ended with exit code $?"
  game=
  ! grep -qE 'panicked| ERROR |WARN +(bevy_toor|bevy_ecs)' "$log" || fail "logged a problem"
}

launch
slay_a_rat space Right Left Down Up
# Changes the keys to WASD.
xdotool key Down Down Return Up Up
give_up_and_quit

# The score and the setting are both back.
launch
expect "Welcome back, ada. Your best is 10."
slay_a_rat e d a s w
give_up_and_quit
