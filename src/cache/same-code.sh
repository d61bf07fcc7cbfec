#!/bin/sh
# ccache starts the compiler through this on a miss. An edit to a header's comments is a miss for every file, so this
# looks for an object that this run has made from the same preprocessed code.

# With these, lines, columns or comments get into the object or decide whether there is one.
object= sources=
for word; do
  case $previous:$word in
    *:-Werror=pointer-arith | *:-Werror=vla | *:-Werror=declaration-after-statement) ;;
    *:-Werror* | *:-g* | *:-fsanitize* | *:-fprofile* | *:*coverage* | *:-flto* | *:-save-temps* | *:-x* | *++ | *:*++-[0-9]*)
      exec "$@" ;;
    -o:*) object=$word ;;
    *:-o?*) exec "$@" ;;
    *.c) sources=$sources/ name=${word##*/} ;;
  esac
  previous=$word
done
[ "$sources" = / ] || exec "$@"
object=${object:-${name%.c}.o}

# The command, less its outputs. The list of dependencies is still written, for ccache.
preprocess() {
  shift
  for word; do
    shift
    case $previous in -o) ;; -MF) set -- "$@" "$word" ;; *)
      case $word in -o) ;; *) set -- "$@" "$word"; printf '%s\n' "$word" ;; esac ;;
    esac
    previous=$word
  done
  "$@" -E -P -o "$code.i" 2>&1 && ! grep -qE '__builtin_(LINE|COLUMN)|diagnostic +error' "$code.i" && cat "$code.i"
}

code=${0%/*}/../objects/$$
previous=
if ! preprocess "$@" >"$code"; then
  rm -f "$code" "$code.i"
  exec "$@"
fi
key=$(sha256sum <"$code")
rm -f "$code" "$code.i"
[ -n "$key" ] || exec "$@"
kept=${code%/*}/${key%% *}
cp "$kept" "$object" 2>/dev/null && exit

"$@" 2>"$code"
status=$?
cat "$code" >&2
# Warnings name their lines, so they cannot be repeated.
[ $status = 0 ] && [ ! -s "$code" ] && cp "$object" "$code" && mv "$code" "$kept"
rm -f "$code"
exit $status
