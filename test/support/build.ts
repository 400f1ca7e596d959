import { mkdir, mkdtemp, readdir, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import type { TestProject } from "vitest/node";
import { bundle, bundleCommand } from "../../deploy/bundle.js";

declare module "vitest" {
  interface ProvidedContext {
    /** Laid out like `dist/`, with the whole command as `bundle.mjs` besides. */
    buildDir: string;
  }
}

/** Compiles the source for tests that start real processes, apart from `dist/` and from any other run. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  await mkdir(".build", { recursive: true });
  const outdir = resolve(await mkdtemp(join(".build", "test-")));
  const sources = (await readdir("src", { recursive: true })).filter((path) => path.endsWith(".ts"));
  await build({ entryPoints: sources.map((path) => join("src", path)), outbase: "src", outdir, target: "node20" });
  await bundleCommand(join(outdir, "cli"));
  await bundle("shuffle-operator", join(outdir, "bundle.mjs"));
  project.provide("buildDir", outdir);
  return () => rm(outdir, { recursive: true, force: true });
}
