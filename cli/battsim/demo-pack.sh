#!/bin/bash
# A lithium pack is balanced, a high cell stops its charger, and a weak one cuts its load.
# Usage: demo-pack.sh FOLDER, where FOLDER holds battmond, battctl and battsim.
set -eu

# shellcheck source=cli/battsim/demo-common.sh
. "$(dirname "$0")/demo-common.sh"

progress() {
    "$bin/battctl" cells --json | awk -F '[:,]' '
        /"voltage_v"/ { printf "  %.3f V", $2 }
        /"balancing"/ { printf "%s", $2 ~ /true/ ? "*" : " " }
        END { print "" }'
}

spread_is_under() {
    "$bin/battctl" cells --json |
        awk -F '[:,]' -v limit="$1" '/"spread_v": [0-9]/ { under = $2 < limit } END { exit !under }'
}

relay_opened() {
    grep -q "^relay name=$1 state=off" "$work/pack.log"
}

relay_command() {
    echo "command = [ \"$bin/battsim\", \"tell\", \"$work/pack.ctl\", \"relay\", \"$1\" ];"
}

cat >"$work/battmond.conf" <<EOF
batteries = ( {
    name = "pack";
    chemistry = "li-ion";
    cells = 5;
    capacity_ah = 4;
    sensor = { type = "stream"; device = "$work/meter"; };
    cell_modules = { device = "$work/ring"; protocol = "cobs"; };
    cutoff = { relay = { $(relay_command load) }; };
    relays = ( { name = "charger"; role = "charger"; $(relay_command charger) } );
} );
sms = { recipients = [ "+15555550100" ]; modem = { device = "$work/modem"; }; };
EOF

cat <<EOF
Everything here is simulated: five cell modules run their real firmware on emulated chips, beside an
emulated modem. The config has no rules, so the limits are li-ion's presets. While the cells are
balanced or charged, their time runs up to 100 times faster than life.
EOF

start pack.log "$bin/battsim" pack --link "$work/ring" --sensor "$work/meter" \
    --control "$work/pack.ctl"
start modem.log "$bin/battsim" modem --link "$work/modem" --control "$work/modem.ctl"
await tell pack voltage all 4.03
tell pack voltage 2 4.18
tell pack voltage 3 4.08
tell pack voltage 5 4.13
start daemon.log "$bin/battmond" --config "$work/battmond.conf" --state-dir "$work/state" \
    --socket "$BATTMON_SOCKET"
await spread_is_under 1

heading "The pack is 150 mV out of balance"
battctl cells

heading "It is charged, and each module bleeds its cell above 4.2 V; * marks those that do"
tell pack charger 1
tell pack speed 100
await -v spread_is_under 0.015
tell pack speed 1
battctl cells

heading "Much later, cell 2 has lost most of its capacity, so it is full long before the pack is"
tell pack voltage all 3.9
tell pack capacity 2 1
tell pack charger 2
tell pack speed 50
await -v relay_opened charger
tell pack speed 1
await texted B101
battctl cells

heading "Cell 4 leaks and its resistance grows, so it sags under a load that the rest can carry"
tell pack voltage 4 3.45
tell pack resistance 4 150
tell pack load 4
await -v relay_opened load
await texted B102
battctl status

heading "Each fault has a code, and the readings of its moment"
battctl faults
battctl faults show B102

cat <<EOF

== Try it yourself, from another terminal

  export BATTMON_SOCKET=$BATTMON_SOCKET PATH=$bin:\$PATH
  battctl rules
  battsim tell $work/pack.ctl resistance 4 30
  battsim tell $work/pack.ctl voltage all 3.9
  battsim tell $work/pack.ctl temperature 1 -5
  battsim tell $work/pack.ctl cut 3

EOF
linger
