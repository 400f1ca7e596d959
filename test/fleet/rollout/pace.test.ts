import { expect, test } from "vitest";
import { LAYOUT_LABEL } from "../../../src/descriptor/app-spec.js";
import type { JsonObject } from "../../../src/descriptor/types.js";
import type { DesiredApp, PlanContext } from "../../../src/fleet/model/context.js";
import type { HostCount } from "../../../src/fleet/model/policy.js";
import { emptyState } from "../../../src/fleet/model/state.js";
import { maxUnavailable } from "../../../src/fleet/rollout/pace.js";
import { defaultPolicy } from "../../../src/settings/resolve.js";
import { SERVICE } from "../../support/apps.js";

type Given = {
  readonly global?: HostCount;
  readonly app?: HostCount;
  readonly strategy?: JsonObject;
  readonly layout?: string;
};

const keeping = (minimumHealthCapacity: number) => ({ minimumHealthCapacity, maximumOverCapacity: 0 });

function paceOf({ global = 1, app, strategy, layout = "single" }: Given, size: number): number {
  const desired: DesiredApp = {
    id: SERVICE.id,
    target: { ...SERVICE, upgradeStrategy: strategy, labels: { [LAYOUT_LABEL]: layout } },
    fingerprint: "release",
    isUndo: false,
    policy: { maxUnavailable: app },
    state: { source: "test", fleet: true, leaving: {} },
  };
  const context: PlanContext = {
    scope: "reconcile",
    policy: { ...defaultPolicy, rollout: { ...defaultPolicy.rollout, maxUnavailable: global } },
    revision: { source: "test", applied: "1" },
    descriptors: [],
    marathon: {
      version: { major: 1, minor: 11, patch: 0 },
      role: "shuffle",
      apps: new Map(),
      deleting: new Set(),
      deploymentCount: 0,
    },
    events: [],
    unanswered: new Map(),
    state: emptyState,
    now: 0,
  };
  return maxUnavailable(desired, size, context);
}

test.each<[string, Given, number, number]>([
  ["the default is one host", {}, 1000, 1],
  ["a count does not depend on the size", { global: 3 }, 1000, 3],
  ["a share is of the fleet", { global: { share: 0.05 } }, 1000, 50],
  ["a share is rounded down", { global: { share: 0.05 } }, 59, 2],
  ["a share loses no host to binary fractions", { global: { share: 0.29 } }, 100, 29],
  ["a share is at least one host", { global: { share: 0.05 } }, 8, 1],
  ["a share can be the whole fleet", { global: { share: 1 } }, 8, 8],
  ["a strategy gives what Marathon would stop", { strategy: keeping(0.9) }, 100, 10],
  ["a strategy's healthy share is rounded up", { strategy: keeping(0.7) }, 8, 2],
  ["a strategy that keeps every task still rolls", { strategy: keeping(1) }, 8, 1],
  ["a strategy that keeps no task restarts them all", { strategy: keeping(0) }, 8, 8],
  [
    "a strategy that keeps no task says nothing in the per-agent layout",
    { global: 2, strategy: keeping(0), layout: "per-agent" },
    8,
    2,
  ],
  ["a strategy with no healthy share has Marathon's default", { strategy: { maximumOverCapacity: 0 } }, 8, 1],
  ["over-capacity adds nothing", { strategy: { minimumHealthCapacity: 0.5, maximumOverCapacity: 1 } }, 8, 4],
  ["a faster strategy overrides the global setting", { global: 2, strategy: keeping(0.5) }, 8, 4],
  ["a slower strategy overrides the global setting", { global: 5, strategy: keeping(0.75) }, 8, 2],
  ["the app's setting overrides the global one", { global: 5, app: 2 }, 8, 2],
  ["the app's setting overrides its strategy", { app: { share: 0.25 }, strategy: keeping(0) }, 8, 2],
])("%s", (_name, given, size, expected) => {
  expect(paceOf(given, size)).toBe(expected);
});
