# The body of each compiler's stand-in. compiler.ts sets $compiler, $ccache, $dir and configure_ccache before it.

# True for one compilation whose options all have no hidden input and no side output. So response files, modules, plugins,
# profiles, precompiled headers and -march=native are not listed.
is_plain() {
  compiles= sources= is_value=
  for word; do
    case $word in - | @* | /dev/*) return 1 ;; esac
    if [ "$is_value" ]; then is_value= && continue; fi
    case $word in
      -c) compiles=1 ;;
      -o | -[DUI] | -M[FTQ] | -include | -isystem | -iquote | -idirafter | -isysroot | -arch) is_value=1 ;;
      -Wp,*,* | -mllvm* | -module* | -m*=native*) return 1 ;;
      -Wp,-[DU]* | -Wa,--noexecstack | -Wl,*) ;;
      -W?,*) return 1 ;;
      -[DUILlOWm]* | -MD | -MMD | -MP | -isystem* | -iquote* | --sysroot=* | --target=* | -nostdinc* | -std=* | -stdlib=*) ;;
      -w | -ansi | -pedantic* | -pipe | -pthread | -Qunused-arguments | --param=ssp-buffer-size=*) ;;
      -g | -g[0-3] | -ggdb* | -gdwarf* | -gline-tables-only | -fdebug-default-version=* | -f*-prefix-map=*) ;;
      -fno-* | -fpic | -fPIC | -fpie | -fPIE | -fcommon | -fvisibility* | -f*-sections | -flto | -flto=* | -ffat-lto-objects) ;;
      -fwrapv | -ftrapv | -fstrict-* | -f*signed-char | -ffast-math | -ffp-contract=* | -fexcess-precision=*) ;;
      -fexceptions | -frtti | -fpermissive | -ffreestanding | -fopenmp | -f*unwind-tables | -fomit-frame-pointer) ;;
      -funroll-loops | -finline-functions | -ftree-vectorize | -fsanitize=* | -fstack-protector* | -fstack-clash-protection) ;;
      -fcf-protection* | -fdiagnostics-color* | -fcolor-diagnostics | -fdiagnostics-show-option | -fmessage-length=*) ;;
      -*) return 1 ;;
      *.c | *.cc | *.cpp | *.cxx | *.C | *.S) sources=x$sources ;;
      *) return 1 ;;
    esac
  done
  [ "$compiles$sources" = 1x ]
}

# These variables act as options.
hidden_options=$DEPENDENCIES_OUTPUT$SUNPRO_DEPENDENCIES$GCC_COMPARE_DEBUG$CCC_OVERRIDE_OPTIONS
if [ -z "$EACH_COMMIT_OBJECTS" ] || [ "$EACH_COMMIT_NO_CCACHE" = 1 ] || [ "$hidden_options" ] || ! is_plain "$@"; then
  exec "$compiler" "$@"
fi

export EACH_COMMIT_UNSEEN="$dir/marks/$$"
(configure_ccache && PATH=$dir/checks:$PATH exec "$ccache" "$compiler" "$@") && exit
status=$?
[ -e "$EACH_COMMIT_UNSEEN" ] || exit $status
rm -f "$EACH_COMMIT_UNSEEN"
exec "$compiler" "$@"
