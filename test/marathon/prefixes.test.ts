import { expect, test } from "vitest";
import { prefixesOf } from "../../src/marathon/prefixes.js";
import { inLayout, PLAIN, SERVICE } from "../support/apps.js";
import { convergedRig, LAYOUTS } from "../support/rig.js";

test.each<[string[], string[]]>([
  [[], [""]],
  [["/web"], ["/web"]],
  [["/shuffle-service-7337", "/shuffle-cleaner"], ["/shuffle-"]],
  [
    ["/web/front", "/web", "/a", "/ab"],
    ["/web", "/a", "/ab"],
  ],
  [[..."abcdefghi"].map((letter) => `/${letter}/app`), [""]],
])("the apps %j are listed by %j", (ids, prefixes) => {
  expect(prefixesOf(ids)).toEqual(prefixes);
});

test.each(LAYOUTS)("a pass asks only for apps like ours, and finds them all: %s", async (layout) => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, layout), PLAIN] });
  expect((await r.pass()).plan.report.converged).toBe(true);
  const listings = r.sim.record.requests.filter(({ path }) => path.startsWith("/v2/apps?"));
  expect(listings.map(({ path }) => new URL(path, r.sim.marathonUrl).searchParams.get("id"))).toEqual([
    SERVICE.id,
    PLAIN.id,
  ]);
});
