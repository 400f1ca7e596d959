/** Builds the cleaner as one file that needs only Node: `tsx deploy/bundle-cleaner.ts OUTFILE`. */

import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { build, type Plugin } from "esbuild";

const { version }: { version: string } = JSON.parse(readFileSync("package.json", "utf8"));

const onlyClean: Plugin = {
  name: "only-clean",
  setup: ({ onResolve }) =>
    onResolve({ filter: /^\.\/program\.js$/ }, () => ({ path: resolve("src/cli/cleaner-program.ts") })),
};

await build({
  entryPoints: ["src/cli/main.ts"],
  outfile: process.argv[2] ?? "dist/shuffle-cleaner.mjs",
  bundle: true,
  platform: "node",
  format: "esm",
  // The UMD build of jsonc-parser hides its imports from a bundler.
  mainFields: ["module", "main"],
  target: "node20",
  // Node keeps a script's source in memory, at two bytes a character unless all of it is ASCII.
  minify: true,
  keepNames: true,
  charset: "ascii",
  define: { VERSION: JSON.stringify(version) },
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
  plugins: [onlyClean],
});
