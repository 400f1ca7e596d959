import { readFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";

export const { version }: { version: string } = JSON.parse(readFileSync("package.json", "utf8"));

const onlyClean: Plugin = {
  name: "only-clean",
  setup({ onResolve }) {
    onResolve({ filter: /^\.\/program\.js$/ }, () => ({ path: resolve("src/cli/cleaner-program.ts") }));
  },
};

const OPTIONS = {
  entryPoints: ["src/cli/main.ts"],
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20",
  // The UMD build of jsonc-parser hides its imports from a bundler.
  mainFields: ["module", "main"],
  banner: {
    js: 'import { createRequire as requireOf } from "node:module"; const require = requireOf(import.meta.url);',
  },
} satisfies BuildOptions;

/**
 * Writes the command as `main.js` in `outdir`. Node loads a few large files in less than half the time of several
 * hundred small ones. What the command imports on demand goes into chunks of its own.
 */
export async function bundleCommand(outdir: string): Promise<void> {
  rmSync(join(outdir, "chunks"), { recursive: true, force: true });
  await build({ ...OPTIONS, outdir, splitting: true, chunkNames: "chunks/[name]-[hash]" });
}

/** Writes a program as one file that needs only Node. Returns the files that went into it. */
export async function bundle(program: "shuffle-operator" | "shuffle-cleaner", outfile: string): Promise<string[]> {
  const { metafile } = await build({
    ...OPTIONS,
    outfile,
    // Node keeps a script's source in memory.
    minify: true,
    keepNames: true,
    legalComments: "linked",
    metafile: true,
    define: { VERSION: JSON.stringify(version) },
    plugins: program === "shuffle-cleaner" ? [onlyClean] : [],
  });
  return Object.keys(metafile.inputs);
}
