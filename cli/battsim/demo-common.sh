#!/bin/bash
# What a demo needs. Source it with the folder that holds battmond, battctl and battsim in $1, and
# define progress, which prints a line about the battery.

bin=$(cd "${1:?give the folder that holds the programs}" && pwd)
work=$(mktemp -d "${TMPDIR:-/tmp}/battmon-demo.XXXXXX")
children=()
texts_shown=0
export BATTMON_SOCKET=$work/socket

finish() {
    trap '' INT TERM HUP
    kill "${children[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap finish EXIT
trap 'exit 0' INT TERM HUP

start() {
    local log=$1
    shift
    "$@" </dev/null >"$work/$log" 2>&1 &
    children+=($!)
}

heading() {
    printf '\n== %s\n' "$*"
}

battctl() {
    printf '\n$ battctl %s\n' "$*"
    "$bin/battctl" "$@"
}

tell() {
    local whom=$1
    shift
    "$bin/battsim" tell "$work/$whom.ctl" "$@" >/dev/null
}

show_new_texts() {
    local texts
    mapfile -t texts < <(sed -n 's/^sms to=\([^ ]*\) text=/  SMS to \1: /p' "$work/modem.log")
    for (( ; texts_shown < ${#texts[@]}; texts_shown++)); do
        echo "${texts[texts_shown]}"
    done
}

# Waits for a command to succeed. With -v it shows the battery every other second.
await() {
    local verbose=false tick
    [ "$1" != -v ] || { verbose=true && shift; }
    for ((tick = 0; tick < 600; tick++)); do
        if "$@" >/dev/null 2>&1; then
            show_new_texts
            return
        fi
        show_new_texts
        if $verbose && ((tick % 10 == 5)); then
            progress
        fi
        sleep 0.2
    done
    echo "The demo has stalled. The daemon's log:" >&2
    cat "$work"/*.log >&2
    exit 1
}

texted() {
    grep -q "^sms .*$1" "$work/modem.log"
}

# On a terminal, the demo runs on.
linger() {
    if [ ! -t 0 ]; then
        echo "With no terminal the demo ends here. On one, it runs until Ctrl-C."
        return
    fi
    echo "Texts appear here. Ctrl-C stops everything."
    while sleep 0.5; do
        show_new_texts
    done
}
