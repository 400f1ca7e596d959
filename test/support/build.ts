import { readdir, rm } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { build } from "esbuild";
import type { Plugin } from "vitest/config";
import type { TestProject } from "vitest/node";
import { bundleCommand } from "../../deploy/bundle.js";

declare module "vitest" {
  interface ProvidedContext {
    /** Laid out like `dist/`. */
    buildDir: string;
  }
}

/** Apart from `dist/`, and from any other run. */
export const BUILD_DIR = resolve(".build", `test-${process.pid}`);

/** Compiles the source once, for the tests and for the processes that they start. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const sources = (await readdir("src", { recursive: true })).filter((path) => path.endsWith(".ts"));
  const entryPoints = sources.map((path) => join("src", path));
  await build({ entryPoints, outbase: "src", outdir: BUILD_DIR, target: "node20", sourcemap: true });
  await bundleCommand(join(BUILD_DIR, "cli"));
  project.provide("buildDir", BUILD_DIR);
  return () => rm(BUILD_DIR, { recursive: true, force: true });
}

/** Leads a test's imports from `src/` to the compiled files. Node runs those faster than Vitest's module runner. */
export const compiledSource: Plugin = {
  name: "compiled-source",
  enforce: "pre",
  resolveId(specifier, importer) {
    if (!importer || !specifier.startsWith(".")) return undefined;
    const path = relative("src", resolve(dirname(importer), specifier));
    return path.startsWith("..") ? undefined : join(BUILD_DIR, path);
  },
};
