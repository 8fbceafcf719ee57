# Completion of mdlc's commands, options and models. The options come from `mdlc --help`.

_mdlc() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words=
    if ((COMP_CWORD == 1)); then
        words='run build emit check import fit --help --version'
    elif [[ $current == -* ]]; then
        words=$("${COMP_WORDS[0]}" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -oE -- '--[a-z][a-z-]*' | sort -u)
    else
        case $previous in
        --format) words='text json csv hydra' ;;
        --method)
            words='auto uniformization laguerre euler ph iph simulate drift moments forward matrix gth sweeps
                   krylov aggregation'
            ;;
        --set | --sweep | --sensitivity | --precision | --threads | --seed | --max-memory | --explain | --phases) ;;
        *)
            compopt -o default 2>/dev/null
            ;;
        esac
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -F _mdlc mdlc
