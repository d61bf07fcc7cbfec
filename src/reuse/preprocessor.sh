#!/bin/sh
# ccache starts the preprocessor through this, and hashes its standard error along with its text. If this fails, ccache
# runs the compiler and stores nothing.
text=/dev/fd/3 previous=
for word; do
  [ "$previous" = -o ] && text=$word
  # ccache leaves the values of these options out of its key, though they end up in the object.
  case $word in -f*-prefix-map=*) printf '%s\n' "$word" >&2 ;; esac
  previous=$word
done
exec 3>&1
# GCC uses a precompiled header without being told to. With this option it says so.
"$@" -fpch-preprocess && [ -f "$text" ] || exit 1
export LC_ALL=C
grep -q '^#pragma GCC pch_preprocess' "$text" && exit 1

echo "$EACH_COMMIT_OBJECTS" >&2
# Macros, comments and indentation are gone from the text, but can decide a warning. So the source and its headers count too.
sed -n -e '1s/^# [01] "\(.*\)"$/\1/p' -e 's/^# 1 "\([^<].*\)" 1[ 34]*$/\1/p' "$text" | tr '\n' '\0' | xargs -0 cat -- >&2
