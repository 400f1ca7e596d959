import { expect, test } from "vitest";
import { importProblems } from "./imports.js";

test.each([
  ["fleet/a.ts", "./b/c.js", true],
  ["fleet/a/b/c/d.ts", "../../../e.js", true],
  ["fleet/a/b/c/d.ts", "../../../../common/text.js", true],
  ["fleet/a/b/c/d.ts", "../../../../common/clock.js", false],
  ["fleet/a.ts", "node:crypto", true],
  ["fleet/a.ts", "node:fs/promises", false],
  ["fleet/a.ts", "pino", false],
  ["http/a.ts", "node:fs/promises", true],
  ["simulator/marathon/a.ts", "../mesos/model.js", true],
  ["simulator/a.ts", "../mesos/client.js", false],
  ["cleaner/a.ts", "../spark/protocol.js", true],
  ["cleaner/a.ts", "../spark/conf/keys.js", false],
  ["reconciler/a.ts", "../fleet/rollout/engine.js", true],
  ["reconciler/a.ts", "../cli/main.js", false],
  ["cli/a.ts", "../simulator/index.js", true],
])("%s may import %s: %s", (file, specifier, allowed) => {
  expect(importProblems(file, `import { x } from "${specifier}";`)).toHaveLength(allowed ? 0 : 1);
});

test.each([
  'import type { X } from "../cli/main.js";',
  'import "../cli/main.js";',
  'export { x } from "../cli/main.js";',
  'const load = async () => (await import("../cli/main.js")).x;',
])("%s counts as an import", (source) => {
  expect(importProblems("http/a.ts", source)).toEqual(["src/http/a.ts: http/ may not import ../cli/main.js"]);
});

test("a new folder must be given a row", () => {
  expect(importProblems("novel/a.ts", "")).toEqual(["src/novel/a.ts: novel has no row in the table"]);
});
