import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Those that wait for real processes take turns with those that compute, so that no core is idle. */
const SLOW_FILES = [
  "cli/run",
  "reconciler/rollout",
  "model/rollout-regressions",
  "demo/demo",
  "model/promises",
  "damage/damage",
  "reconciler/rollout-canary",
  "cli/rollout",
];

/** Until it has timed them, Vitest starts the files by their length. A short but slow one would end the run alone. */
export class SlowFilesFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const slow = SLOW_FILES.flatMap((name) => files.filter(({ moduleId }) => moduleId.endsWith(`/${name}.test.ts`)));
    return [...new Set([...slow, ...(await super.sort(files))])];
  }
}
