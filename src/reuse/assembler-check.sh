#!/bin/sh
# ccache starts the compiler through this on a miss. It does not see what the assembler reads for .include and .incbin,
# so such an object must not be stored: this then leaves a mark and fails, and our wrapper compiles without ccache.
list=$EACH_COMMIT_UNSEEN.list
unseen() { rm -f "$list"; : >"$EACH_COMMIT_UNSEEN"; exit 1; }

# Only GCC's assembler gives a list. With any other compiler, whatever its name, look at the text that it gets.
preprocessed() {
  for word; do
    shift
    case $previous in -o | -MF | -MT | -MQ) ;; *)
      case $word in -o* | -M* | -Wp,-M*) ;; *) set -- "$@" "$word" ;; esac ;;
    esac
    previous=$word
  done
  "$@" -E 2>/dev/null
}
gives_list() {
  # -Wa splits at commas.
  case $list in *,*) return 1 ;; esac
  case $("$1" --version 2>/dev/null) in *'Free Software Foundation'*) ;; *) return 1 ;; esac
}
if ! gives_list "$1"; then
  "$@" || exit
  preprocessed "$@" | grep -qiE '\.inc(lude|bin)([[:space:]]*\\?"|[[:space:]]+[\\%])' && unseen
  exit 0
fi

"$@" "-Wa,--MD,$list" || exit
[ -e "$list" ] || unseen
# Without -r, read joins continued lines. Every name after the object is a file that the assembler opened, or the source.
set -f
read _ names <"$list"
for name in $names; do
  case $name in */cc??????.s) continue ;; esac
  case " $* " in *[\ /]"$name "*) ;; *) unseen ;; esac
done
rm -f "$list"
