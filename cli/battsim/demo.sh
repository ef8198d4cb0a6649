#!/bin/bash
# A battery runs down, the owner is warned, the load is cut, and a charger brings it back.
# Usage: demo.sh FOLDER, where FOLDER holds battmond, battctl and battsim.
set -eu

bin=$(cd "${1:?give the folder that holds the programs}" && pwd)
work=$(mktemp -d "${TMPDIR:-/tmp}/battmon-demo.XXXXXX")
owner=+15555550100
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
            "$bin/battctl" status |
                awk 'NR == 1 { first = $0 } $1 == "charge" { printf "  %3d %%  %s\n", $2, first }'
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

status_has() {
    "$bin/battctl" status --json | grep -q "\"$1\": \"$2\""
}

cat >"$work/battmond.conf" <<EOF
batteries = ( {
    name = "demo";
    chemistry = "flooded";
    capacity_ah = 0.12;
    sensor = { type = "arduino"; device = "$work/board"; };
    cutoff = {
        voltage = 11.8;  delay_s = 5;
        reconnect_voltage = 12.6;  reconnect_delay_s = 3;  min_off_s = 5;
        relay = { board = true; };
    };
} );
sms = { recipients = [ "$owner" ]; pin = "4321"; modem = { device = "$work/modem"; }; };
EOF

cat <<EOF
Everything here is simulated: the real firmware runs on an emulated Arduino, beside an emulated
modem. The battery drains 500 times faster than life, so battmond sees its 60 Ah as 0.12 Ah.
EOF

start board.log "$bin/battsim" board --link "$work/board" --control "$work/board.ctl" \
    --speed 500 --charge 90 --bandgap 1.13 --sensors low,high,ntc
start modem.log "$bin/battsim" modem --link "$work/modem" --control "$work/modem.ctl"
start daemon.log "$bin/battmond" --config "$work/battmond.conf" --state-dir "$work/state" \
    --socket "$BATTMON_SOCKET"
await status_has sensor ok

heading "A new board is calibrated against a multimeter, which reads 12.50 V"
battctl calibrate voltage 12.50 | sed -n 1,3p
"$bin/battctl" calibrate zero >/dev/null
battctl status

heading "The lights are left on"
tell board load 8
await -v texted "load disconnected"
await status_has activity idle
battctl status

heading "The owner texts STATUS"
tell modem text "$owner" STATUS
await texted "Ah left"

heading "A charger is connected"
tell board charger 11
await -v texted "load reconnected"
battctl status
battctl events --limit 3

cat <<EOF

== Try it yourself, from another terminal

  export BATTMON_SOCKET=$BATTMON_SOCKET PATH=$bin:\$PATH
  battctl watch
  battctl relay off --for 30s
  battsim tell $work/board.ctl charger 0
  battsim tell $work/board.ctl unplug
  battsim tell $work/modem.ctl text $owner OFF 30s 4321

EOF

if [ ! -t 0 ]; then
    echo "With no terminal the demo ends here. On one, it runs until Ctrl-C."
    exit
fi
echo "Texts appear here. Ctrl-C stops everything."
while sleep 0.5; do
    show_new_texts
done
