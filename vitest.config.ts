import { availableParallelism } from "node:os";
import { basename } from "node:path";
import { configDefaults, defineConfig } from "vitest/config";
import { BUILD_DIR, compiledSource } from "./test/support/build.js";
import { SlowFilesFirst } from "./test/support/sequencer.js";

/** Suites that need more than Node and git. Each has a folder in `test/` and an npm script. */
const SUITES = ["corpus", "zookeeper", "real-spark", "deploy", "cluster"];
const SOAK = "test/cluster/soak/*.test.ts";
const MINUTE = 60_000;

export default defineConfig({
  test: {
    // Many tests wait for real processes, so even a small machine gains from a few at once.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    globalSetup: "test/support/build.ts",
    sequence: { sequencer: SlowFilesFirst },
    // The source is compiled once, so a rerun would not see a change.
    watch: false,
    projects: [
      {
        plugins: [compiledSource],
        test: {
          name: "default",
          include: ["test/**/*.test.ts"],
          exclude: [...configDefaults.exclude, ...SUITES.map((suite) => `test/${suite}/**`)],
          // Files share a worker's modules, since a pass is several times cheaper once V8 has optimised it.
          // So a test must undo whatever it changes in the process, and cannot use `vi.mock`.
          isolate: false,
          server: { deps: { external: [new RegExp(basename(BUILD_DIR))] } },
          // Passes make much short-lived garbage and have no hot spot, so V8's helper threads cost more than they save.
          execArgv: [
            "--min-semi-space-size=32",
            "--max-semi-space-size=32",
            "--single-threaded-gc",
            "--no-turbo-inlining",
          ],
          testTimeout: 2 * MINUTE,
          hookTimeout: 2 * MINUTE,
        },
      },
      ...SUITES.map((name) => ({
        test: {
          name,
          include: [`test/${name}/**/*.test.ts`],
          exclude: [...configDefaults.exclude, SOAK],
          fileParallelism: false,
          testTimeout: 15 * MINUTE,
          hookTimeout: 15 * MINUTE,
        },
      })),
      { test: { name: "soak", include: [SOAK], hookTimeout: 15 * MINUTE } },
    ],
  },
});
