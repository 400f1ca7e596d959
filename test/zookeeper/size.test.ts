import { createHash } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { emptyState, type HostRecord, type State } from "../../src/fleet/model/state.js";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";
import { SERVICE } from "../support/apps.js";
import { useZooKeeper } from "./support.js";

const zk = useZooKeeper();

const NOW = Date.UTC(2025, 0, 1);
const noise = (seed: string) => createHash("sha256").update(seed).digest();
const keyOf = (seed: string) => `App.${noise(`key of ${seed}`).toString("base64url").slice(0, 8)}`;
const recently = (seed: string) => NOW - (noise(seed).readUInt32BE() % (10 * MINUTE));
const RESTART = { kind: "restart", revision: "r", fingerprint: "f", startedAt: NOW, outcome: "rolling" } as const;

test("the state of 10,000 agents fits its node when every one of them keeps failing", async () => {
  const hostnames = Array.from(
    { length: 10_000 },
    (_, n) => `ip-10-${noise(`${n}`).subarray(0, 3).join("-")}.example.test`,
  );
  const failing = (hostname: string, index: number): HostRecord => ({
    failures: [1, 2, 3, 4].map((n) => ({ key: keyOf(hostname + n), at: recently(hostname + n), counted: true })),
    ban: index % 5 ? undefined : { since: NOW, until: NOW + 10 * MINUTE, reason: "2 failures within 10m", offences: 1 },
  });
  const rollingAndLeaving = {
    source: "descriptors",
    fleet: true,
    good: SERVICE,
    rollout: { fingerprint: "0123456789ab", startedAt: NOW, serving: hostnames, done: 0, progressAt: NOW, trial: {} },
    restart: {
      requestedAt: NOW,
      tasks: hostnames.map((hostname) => noise(hostname).toString("base64url").slice(0, 10)),
    },
    rollouts: [{ ...RESTART, restarted: hostnames.length, hosts: hostnames }],
    leaving: Object.fromEntries(hostnames.map((hostname) => [hostname, NOW])),
  };
  const state: State = {
    ...emptyState,
    apps: { "/blue": rollingAndLeaving, "/green": rollingAndLeaving, "/cleaner": rollingAndLeaving },
    hosts: Object.fromEntries(hostnames.map((hostname, index) => [hostname, failing(hostname, index)])),
  };

  const store = await openStore(zk().freshUrl(), STATE_FORMAT);
  onTestFinished(() => store.close());
  await store.update(() => state);
  expect(await store.read()).toEqual(state);
});
