/** Builds the cleaner as one file that needs only Node: `tsx deploy/bundle-cleaner.ts [OUTFILE]`. */

import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";

const { version }: { version: string } = JSON.parse(readFileSync("package.json", "utf8"));

const COMMON = {
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20",
  // Node keeps a script's source in memory.
  minify: true,
  keepNames: true,
} satisfies BuildOptions;

const onlyClean: Plugin = {
  name: "only-clean",
  setup({ onResolve }) {
    onResolve({ filter: /^\.\/program\.js$/ }, () => ({ path: resolve("src/cli/cleaner-program.ts") }));
  },
};

const thread = await build({ ...COMMON, entryPoints: ["src/cleaner/helper-thread.ts"], write: false });
const threadUrl = `data:text/javascript,${encodeURIComponent(thread.outputFiles.map(({ text }) => text).join(""))}`;

await build({
  ...COMMON,
  entryPoints: ["src/cli/main.ts"],
  outfile: process.argv[2] ?? "dist/shuffle-cleaner.mjs",
  // The UMD build of jsonc-parser hides its imports from a bundler.
  mainFields: ["module", "main"],
  legalComments: "linked",
  define: { VERSION: JSON.stringify(version), HELPER_THREAD_URL: JSON.stringify(threadUrl) },
  banner: {
    js: 'import { createRequire as requireOf } from "node:module"; const require = requireOf(import.meta.url);',
  },
  plugins: [onlyClean],
});
