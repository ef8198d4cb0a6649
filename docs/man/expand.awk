# Copies a man page, and replaces each line "@HELP COMMAND" with what that command prints, in roff.
#
# In a help text, an unindented line that ends in a colon is a heading. An indented one is a term,
# two spaces and its meaning; with no such gap, it goes on with the meaning above. Other lines are
# left to the page's own prose. `run` is put before each command.

function escaped(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    gsub(/"/, "\\(dq", text)
    gsub(/°/, "\\(de", text)
    return "\\&" text
}

function convert(line) {
    if (line ~ /^[^ ].*:$/) {
        print ".SS " escaped(substr(line, 1, length(line) - 1))
    } else if (sub(/^ +/, "", line)) {
        if (match(line, /  +/)) {
            print ".TP\n\\fB" escaped(substr(line, 1, RSTART - 1)) "\\fR"
            line = substr(line, RSTART + RLENGTH)
        }
        print escaped(line)
    }
}

$1 != "@HELP" {
    print
    next
}

{
    command = run substr($0, length("@HELP ") + 1)
    for (count = 0; (command | getline line) > 0; count++)
        convert(line)
    if (close(command) != 0 || !count) {
        print "expand.awk: no help from" command >"/dev/stderr"
        exit 1
    }
}
