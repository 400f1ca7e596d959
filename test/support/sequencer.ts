import { BaseSequencer, type TestSpecification } from "vitest/node";

const SHORT_BUT_SLOW = /\/test\/(damage|demo|cli\/(run|rollout)|model\/promises)\b/;

/** Until it has timed them, Vitest starts the longest files first. These would come last, and leave the other cores idle. */
export class SlowFilesFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification) => (SHORT_BUT_SLOW.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}
