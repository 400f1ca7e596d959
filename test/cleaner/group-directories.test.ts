import { expect, test } from "vitest";
import type { BlockDir } from "../../src/cleaner/block-dirs.js";
import { groupByExecutor } from "../../src/cleaner/group-directories.js";

const ROOTS = [0, 1, 2].map(
  (device) => ({ path: `/disk${device}`, device, atime: "relatime", shared: false }) as const,
);

/** `a1@5` is the directory of executor a in root 1, made at 5 ms. */
function groupNames(creations: string, { hasExactCreationTime = true } = {}): string[] {
  const dirs = creations.split(" ").flatMap((creation): BlockDir[] => {
    const [name = "", at] = creation.split("@");
    const root = ROOTS[Number(name[1])];
    return root ? [{ root, name, path: name, uid: 0, createdAt: Number(at), hasExactCreationTime, modifiedAt: 0 }] : [];
  });
  return groupByExecutor(dirs).map((group) => group.map(({ name }) => name).join(" "));
}

test.each([
  ["one root", "a0@1 b0@1", ["a0", "b0"]],
  ["executors that start in turn", "b0@90 b1@91 b2@92 a0@1 a1@1 a2@3", ["a0 a1 a2", "b0 b1 b2"]],
  ["executors that start together", "a0@1 b0@2 a1@3 b1@4", ["a0 b0 a1 b1"]],
  ["the same tick of the clock", "a0@1 a1@1 b0@1 b1@1", ["a0 a1 b0 b1"]],
  ["two that are close, between two that stalled", "a0@1 b0@500 a1@501 b1@900", ["a0 b0 a1 b1"]],
  ["neighbours that have each lost a directory", "a1@1 b0@5000 b1@5001 c0@9000", ["a1 b0 b1 c0"]],
  ["a disk that stalled for minutes", "a0@1 b0@100000 b1@100001 a1@200000", ["b0 b1", "a0 a1"]],
])("directories are separated only if their creation times are unambiguous: %s", (_, creations, groups) => {
  expect(groupNames(creations)).toEqual(groups);
});

test("without creation times, all directories form one group", () => {
  expect(groupNames("a0@1 a1@2 b0@90 b1@91", { hasExactCreationTime: false })).toEqual(["a0 a1 b0 b1"]);
});
