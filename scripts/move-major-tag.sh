#!/bin/sh
# Points the tag that workflows use, such as v1, at the release TAG, such as v1.2.3.
set -eu
tag=$1
major=${tag%%.*}

if ! git show "refs/tags/$tag:package.json" | grep -qF "\"version\": \"${tag#v}\""; then
  echo "package.json at $tag has another version. Set it, run npm run bundle, and tag again." >&2
  exit 1
fi
newest=$(git tag --list --sort=version:refname "$major.*" | grep -E '^v[0-9.]+$' | tail -n 1)
if [ "$tag" != "$newest" ]; then
  echo "$major stays where it is, since $newest is newer than $tag."
  exit 0
fi
git push --force origin "$(git rev-parse "refs/tags/$tag^{commit}"):refs/tags/$major"
