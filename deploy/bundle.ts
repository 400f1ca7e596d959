import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { build, type Plugin } from "esbuild";

export const { version }: { version: string } = JSON.parse(readFileSync("package.json", "utf8"));

const onlyClean: Plugin = {
  name: "only-clean",
  setup({ onResolve }) {
    onResolve({ filter: /^\.\/program\.js$/ }, () => ({ path: resolve("src/cli/cleaner-program.ts") }));
  },
};

/** Writes a program as one file that needs only Node. Gives the files that went into it. */
export async function bundle(program: "shuffle-operator" | "shuffle-cleaner", outfile: string): Promise<string[]> {
  const { metafile } = await build({
    entryPoints: ["src/cli/main.ts"],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node20",
    // Node keeps a script's source in memory.
    minify: true,
    keepNames: true,
    // The UMD build of jsonc-parser hides its imports from a bundler.
    mainFields: ["module", "main"],
    legalComments: "linked",
    metafile: true,
    define: { VERSION: JSON.stringify(version) },
    banner: {
      js: 'import { createRequire as requireOf } from "node:module"; const require = requireOf(import.meta.url);',
    },
    plugins: program === "shuffle-cleaner" ? [onlyClean] : [],
  });
  return Object.keys(metafile.inputs);
}
