#!/bin/sh
# npm's "prepare" script: builds the package, also under `npm install --global git+URL`.
set -eu

# To get the compiler, npm runs a second `npm install` in its clone, and passes --global on to it. That install adds no
# dependencies, and replaces the package's directory with a link to the clone, which is about to be deleted. So this puts
# the directory back, and the first npm then runs this script again. "bundleDependencies" keeps it from unpacking anything
# into that directory meanwhile.
installed="${npm_config_global_prefix:-}/lib/node_modules/shuffle-operator"
if [ -n "${_PACOTE_NO_PREPARE_:-}" ] && [ -L "$installed" ] && [ "$installed" -ef . ]; then
  rm "$installed"
  mkdir "$installed"
  exit
fi

[ -d node_modules ] || npm ci --no-global --location=project --prefix . --include=dev --ignore-scripts
npm run build
