import { expect, test } from "vitest";
import type { Version } from "../../../src/common/version.js";
import { getAppSpec } from "../../../src/descriptor/app-spec.js";
import type { Agent } from "../../../src/fleet/model/cluster.js";
import { constraintRule } from "../../../src/fleet/placement/constraints.js";
import { checkSpreadConstraints } from "../../../src/fleet/placement/spread.js";

const v = (minor: number, patch = 0): Version => ({ major: 1, minor, patch });
const parsed = (constraint: readonly string[]) => getAppSpec({ id: "/a", constraints: [[...constraint]] }).constraints;
const inRack = (rack: string | number): Agent => ({
  ...{ id: "S1", hostname: "host", zone: "z", attributes: { rack }, pools: [] },
  ...{ active: true, deactivated: false, draining: false, hidesReservations: false },
});

test.each([
  [["rack", "LIKE", "(?!a).*"], "a", v(11), true],
  [["rack", "UNLIKE", "(a)\\1"], "aa", v(11), true],
  [["rack", "LIKE", "[a-c&&[^b]]"], "a", v(11), true],
  [["rack", "LIKE", "\\p{Alpha}++"], "a", v(11), true],
  [["row", "LIKE", "(?!a).*"], "a", v(11), false],
  [["rack", "UNLIKE", ""], "a", v(11), false],
  [["rack", "CLUSTER", "1,000"], 1000, v(4), true],
  [["rack", "CLUSTER", "1,000"], 1000, v(5), false],
  [["rack", "CLUSTER", "2"], 1, v(4), false],
  [["@zone", "LIKE", "z"], "a", v(6), true],
  [["@zone", "LIKE", "z"], "a", v(5), false],
])("%j, in rack %s on %j, passes: %s", (constraint, rack, marathon, passes) => {
  expect(constraintRule(parsed(constraint), marathon)(inRack(rack))?.code).toBe(passes ? undefined : "constraint");
});

test.each([
  [["rack", "GROUP_BY"], "aabb", v(11), 4, /names no number of groups.*starts no task/],
  [["rack", "GROUP_BY"], "aabb", v(10, 34), 4, /names no number of groups/],
  [["rack", "GROUP_BY"], "abaa", v(10, 26), 1, /keeps rack a level with b/],
  [["rack", "GROUP_BY", "2"], "abc", v(11), 1, /allows no rack besides a.* b, and it is in c/],
  [["rack", "GROUP_BY", "3"], "aab", v(7), 1, /room for 3 groups, and the eligible agents are in only 2/],
  [["rack", "MAX_PER", "2"], "aaab", v(7), 1, /allows only 2 tasks in rack a/],
  [["rack", "UNIQUE"], "abb", v(7), 1, /allows only 1 task in rack b,/],
  [["rack", "CLUSTER"], "abb", v(7), 2, /keeps every task in rack a, and it is in b/],
])("%j, over the racks %s on %j, leaves out %i", (constraint, racks, marathon, count, why) => {
  const refused = checkSpreadConstraints(
    parsed(constraint),
    { placed: [], candidates: [...racks].map(inRack) },
    marathon,
  );
  expect([...refused.values()]).toEqual(Array(count).fill({ code: "spread", message: expect.stringMatching(why) }));
});
