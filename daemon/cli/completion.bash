# shellcheck shell=bash
# Completion for cancentrate and cancentrated. Commands and options come from their --help.

_cancentrate_offer() {
    local word
    while IFS= read -r word; do
        [[ -n $word && $word == "$current"* ]] && COMPREPLY+=("$(printf %q "$word")")
    done
}

_cancentrate_commands() {
    "$program" --help | sed -nE 's/^  ([a-z][a-z-]*( [a-z]+)?)  .*/\1/p'
}

_cancentrate_interfaces() {
    grep -lx 280 /sys/class/net/*/type 2>/dev/null | cut -d/ -f5
}

_cancentrate_hubs() {
    local socket
    for socket in {/run,"${XDG_RUNTIME_DIR-/run}"}/cancentrate/*.sock; do
        [[ -S $socket ]] && basename "$socket" .sock
    done
}

_cancentrate_ports() {
    "$program" status --json "${hub[@]}" 2>/dev/null | sed -nE 's/^      "name": "(.*)",$/\1/p'
}

# The words of the lists in `simulate --help` whose heading starts with $1.
_cancentrate_listed() {
    "$program" simulate --help | sed -z 's/\n  / /g' | sed -n "s/^$1[^:]*: //p" | tr ' ' '\n' |
        cut -d, -f1 | sort -u
}

_cancentrate_targets() {
    "$program" check "$config" 2>/dev/null |
        sed -nE '/^( |OK: )/d; s/, (single|shared|dual|interlink), on .*/:/p; t; s/ on [^ ]+$/:/p'
}

_cancentrate_candidates() {
    case $previous in
    --hub) _cancentrate_hubs && return ;;
    --links | --as | --interface) _cancentrate_interfaces && return ;;
    --fault) _cancentrate_targets && return ;;
    --network) _cancentrate_listed Networks && return ;;
    --adapter) _cancentrate_listed Adapters && return ;;
    --policy) _cancentrate_listed Policies && return ;;
    -c | --config | --socket | --dbc | --plot | --capture | --log | --vcd) return ;;
    esac
    # Bash makes a word of the colon in TARGET:KIND.
    if [[ $previous == : || ${COMP_WORDS[COMP_CWORD]} == : ]]; then
        [[ ${words[0]-} == simulate ]] && _cancentrate_listed Faults
        return
    fi
    if [[ $current == -* ]]; then
        "$program" "${words[@]:0:2}" --help 2>/dev/null | grep -oE -- '--[a-z][a-z-]*' | sort -u
    elif [[ $program == *cancentrated ]]; then
        _cancentrate_interfaces
    else
        case ${#words[@]}:${words[0]-} in
        0:) _cancentrate_commands | cut -d' ' -f1 | uniq ;;
        1:isolate | 1:release) _cancentrate_ports ;;
        1:inject) _cancentrate_interfaces ;;
        2:inject) "$program" inject --help | sed -nE 's/^  ([a-z][a-z-]*)  .*/\1/p' ;;
        1:*) _cancentrate_commands | sed -n "s/^${words[0]//[^a-z]/} //p" ;;
        esac
    fi
}

_cancentrate() {
    local program=$1 current=$2 previous=$3 config="" words=() hub=() i
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        --hub | --socket) hub+=("${COMP_WORDS[@]:i++:2}") ;;
        -c | --config) config=${COMP_WORDS[++i]-} ;;
        -*) ;;
        *) words+=("${COMP_WORDS[i]}") ;;
        esac
    done
    COMPREPLY=()
    _cancentrate_offer < <(_cancentrate_candidates)
    [[ $previous != --fault ]] || compopt -o nospace 2>/dev/null
    return 0
}

complete -o default -F _cancentrate cancentrate cancentrated
