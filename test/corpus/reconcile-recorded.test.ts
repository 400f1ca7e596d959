/** The decisions for both published descriptors, at every moment that was recorded from a real Mesos. */

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import type { App, Task } from "../../src/fleet/model/cluster.js";
import type { Report } from "../../src/fleet/model/report.js";
import { release } from "../support/apps.js";
import { runCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { MOMENTS, recordedMesos, recordedText } from "../support/recorded-mesos.js";
import { codesIn, PROFILES, rig } from "../support/rig.js";

const published = (name: string): AppDefinition =>
  JSON.parse(readFileSync(new URL(`../../../shared/corpus/descriptors/${name}.json`, import.meta.url), "utf8"));

const RESERVED = { name: "shuffle-reserved-role", app: published("shuffle-reserved-role"), role: "shuffle" };
const UCR = { name: "shuffle-ucr", app: published("shuffle-ucr"), role: "*" };

/** Such as `1:ok 3:port-missing`, where `ok` means that the agent has, or is to get, a task. */
function verdicts({ apps }: Report): string {
  const short = (code?: string) => (code === undefined || code === "waiting" ? "ok" : code);
  const agents = apps[0]?.fleet?.agents ?? [];
  return agents.map(({ hostname, reason }) => `${/\d+/.exec(hostname)}:${short(reason?.code)}`).join(" ");
}

const NO_ANSWER = /registry-not-read|no-quorum|no-leader|auth-none|anonymous/;

describe("with no app yet", () => {
  const ROLES = "1:ok 3:port-missing 4:insufficient-resources 5:ok 6:child-role 7:ok 8:insufficient-resources 9:region";
  const ANY = "1:ok 2:port-missing 3:port-missing 4:ok 5:ok 6:port-missing 7:ok 8:ok 9:region";

  test.each([
    ["cluster", RESERVED, ROLES, 3],
    ["cluster", UCR, ANY, 5],
    ["cluster-offers-outstanding", RESERVED, ROLES, 3],
    ["cluster-tasks", RESERVED, ROLES.replace(/([15]):ok/g, "$1:in-use"), 1],
    ["cluster-tasks", UCR, ANY.replace(/([145]):ok/g, "$1:in-use"), 2],
    ["zk-follower", RESERVED, "1:in-use 2:ok 3:ok", 2],
    ["zk-failover-partly-back", UCR, "1:recovering 2:recovering 3:ok", 1],
    ["auth-admin", RESERVED, "1:in-use 2:child-role", 0],
    ["auth-shuffle-operator", RESERVED, "1:in-use", 0],
    ["auth-restricted", RESERVED, "1:reservations-hidden 2:reservations-hidden", 0],
    ["auth-restricted", UCR, "1:reservations-hidden 2:reservations-hidden", 0],
    ["auth-readwrite-only-admin", RESERVED, "4:ok", 1],
    ["auth-readwrite-only-admin", UCR, "4:ok", 1],
  ])(
    "reconcile at %s creates it for the agents that can take it (%#)",
    async (moment, { app, role }, expected, instances) => {
      const [{ sim }, mesos] = [await rig({ agents: 0 }), await recordedMesos(moment)];
      const places = ["--descriptors", scratchDir({ "app.json": app }), "--state", scratchDir()];
      const { code, stdout } = await runCli([
        "reconcile",
        "--mesos",
        mesos.url,
        "--marathon",
        sim.marathonUrl,
        "--role",
        role,
        "--json",
        ...places,
      ]);
      expect([code, verdicts(JSON.parse(stdout)), sim.marathon.app(app.id)?.instances]).toEqual([
        0,
        expected,
        instances,
      ]);
    },
  );

  test.each(["cluster-no-agents", "restart-4-all-recovered", "zk-failover-all-recovered"])(
    "%s creates nothing",
    async (moment) => {
      const r = await rig({ agents: 0, apps: [RESERVED.app], mesosUrl: (await recordedMesos(moment)).url });
      expect([codesIn((await r.pass()).plan.report), r.sim.record.writes]).toEqual([["mesos-doubt"], []]);
    },
  );
});

/**
 * No Marathon took part in the recordings. This one holds the tasks that ran at the recording's start, in the states
 * that Mesos reported for them since: one letter for each of agents 1, 2, 3.
 */
async function runningFleet(
  { app, role }: typeof RESERVED,
  [start, moment]: readonly [string, string],
  states: string,
) {
  const mesos = await recordedMesos(moment);
  const r = await rig({ agents: 0, apps: [app], mesosUrl: mesos.url, policy: { role }, start: recordedAt(start) });
  const agents: { id: string; hostname: string }[] = JSON.parse(recordedText(`${start}-slaves`)).slaves;
  const STATES = { R: "running", U: "unreachable", D: "dead" } as const;
  const tasks = Object.entries(STATES).flatMap(([letter, state]) =>
    agents
      .filter(({ hostname }) => states[Number(/\d+/.exec(hostname)) - 1] === letter)
      .map(
        ({ id, hostname }): Task => ({
          id: `task-on-${/\d+/.exec(hostname)}`,
          hostname,
          agentId: id,
          state,
          mesosState: "",
          healthy: true,
        }),
      ),
  );
  const queue = { count: tasks.filter(({ state }) => state === "dead").length, delay: 0, declined: new Map() };
  const running: App = {
    id: app.id,
    definition: app,
    history: [],
    instances: tasks.length,
    version: 1,
    configVersion: 1,
    tasks,
    deployments: [],
    queue,
    inFlux: false,
  };
  const state = {
    version: { major: 1, minor: 11, patch: 0 },
    role: "shuffle",
    apps: new Map([[app.id, running]]),
    deleting: new Set(),
    deploymentCount: 0,
  };
  const marathon = Object.assign(r.operator.marathon, {
    observe: async () => state,
    write: async () => ({ result: "done" }) as const,
  });
  r.operator = { ...r.operator, marathon };
  return r;
}

function recordedAt(moment: string): number {
  return Math.round(JSON.parse(recordedText(`${moment}-slaves`)).slaves[0].registered_time * 1000);
}

describe.each([RESERVED, UCR])("with $name running", (descriptor) => {
  const LIFE = "lifecycle-01-baseline";

  test.each([
    [LIFE, "lifecycle-01-baseline", "RRR", "1:ok 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-02-killed", "RRR", "1:disconnected 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-03-unreachable", "URR", "1:unreachable 2:ok 3:ok", "", "retire 1, wipe 1"],
    [LIFE, "lifecycle-04-back", "URR", "1:unreachable 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-04-back", "RRR", "1:ok 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-05-quick-restart", "RRR", "1:ok 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-06-wiped-same-address", "RUR", "1:ok 2:unreachable 3:ok", "wipe 2", "wipe 2"],
    [LIFE, "lifecycle-07-wiped-new-address", "RUR", "1:ok 2:unreachable 3:ok", "wipe 2", "wipe 2"],
    [LIFE, "lifecycle-08-deactivated", "R-R", "1:ok 2:ok 3:deactivated", "scale 3", ""],
    [LIFE, "lifecycle-09-reactivated", "R-R", "1:ok 2:ok 3:ok", "scale 3", ""],
    [LIFE, "lifecycle-10-draining", "RDR", "1:ok 2:ok 3:draining", "", ""],
    [LIFE, "lifecycle-11-drained", "RDD", "1:ok 2:ok 3:draining", "", ""],
    [LIFE, "lifecycle-12-reactivated-after-drain", "RDD", "1:ok 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-13-maintenance-scheduled", "RDR", "1:ok 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-14-down-hostname-only", "RDR", "1:ok 2:ok 3:ok", "", ""],
    [LIFE, "lifecycle-15-machine-down", "RDU", "1:ok 2:ok 3:unreachable", "", "retire 3, wipe 3"],
    [LIFE, "lifecycle-16-machine-up", "RDU", "1:ok 2:ok 3:unreachable", "wipe 3", "wipe 3"],
    [LIFE, "lifecycle-17-shut-down", "RDU", "1:ok 2:ok 3:unreachable", "", "retire 3, wipe 3"],
    [LIFE, "lifecycle-18-gone", "RD-", "1:ok", "", ""],
    [LIFE, "lifecycle-19-frozen", "R--", "1:ok", "", ""],
    [LIFE, "lifecycle-20-thawed", "R--", "1:ok", "", ""],
    ["restart-1-before", "restart-1-before", "R-R", "1:ok 2:deactivated 3:ok 4:ok", "scale 3", ""],
    [
      "restart-1-before",
      "restart-4-all-recovered",
      "R-U",
      "1:recovering 2:recovering 3:unreachable 4:recovering",
      "",
      "",
    ],
    ["restart-1-before", "restart-5-partly-back", "R-U", "1:ok 2:recovering 3:unreachable 4:recovering", "", ""],
    [
      "restart-1-before",
      "restart-6-dead-agent-still-recovered",
      "R-UD",
      "1:ok 2:deactivated 3:unreachable 4:ok",
      "",
      "",
    ],
    [
      "restart-1-before",
      "restart-7-dead-agent-dropped",
      "R-UD",
      "1:ok 2:deactivated 3:unreachable 4:ok",
      "",
      "retire 3, wipe 3",
    ],
    ["zk-leader", "zk-leader", "R--", "1:ok 2:ok 3:ok", "scale 3", ""],
    ["zk-leader", "zk-failover-all-recovered", "R--", "1:recovering 2:recovering 3:recovering", "", ""],
    ["zk-leader", "zk-failover-partly-back", "R--", "1:recovering 2:recovering 3:ok", "scale 2", ""],
    ["zk-leader", "zk-failover-complete", "R--", "1:ok 2:ok 3:ok", "scale 3", ""],
    ["zk-leader", "cluster-no-agents", "U--", "1:unreachable", "", ""],
  ])("from %s, at %s with tasks %s", async (start, moment, states, expected, atOnce, afterGrace) => {
    const r = await runningFleet(descriptor, [start, moment], states);
    const moves = async () => {
      const { plan } = await r.pass();
      const words = plan.actions.map(({ call }) => {
        const object =
          "taskIds" in call ? call.taskIds.join().replaceAll("task-on-", "") : "instances" in call && call.instances;
        return `${call.kind} ${object}`;
      });
      return { report: plan.report, words: words.join(", ") };
    };
    const first = await moves();
    expect([verdicts(first.report), first.words]).toEqual([expected, atOnce]);
    r.sim.advance(3 * MINUTE);
    // This Marathon ignores writes, so growth that was asked for once is asked for again.
    expect((await moves()).words).toBe(afterGrace || atOnce);
  });

  test("at auth-restricted, a task whose reservation is hidden is left alone, and is not rolled", async () => {
    const r = await runningFleet(descriptor, ["auth-restricted", "auth-restricted"], "R-");
    r.commit(release(descriptor.app, 2));
    const report = await r.run(HOUR / 6, ({ writes }) => writes.length > 0);
    expect([verdicts(report), (await r.pass()).writes]).toEqual([expect.stringContaining("2:reservations-hidden"), []]);
  });

  test.each(MOMENTS.filter((moment) => NO_ANSWER.test(moment)))(
    "at %s the pass fails before any write",
    async (moment) => {
      const r = await runningFleet(descriptor, ["zk-leader", moment], "U--");
      await expect(r.pass()).rejects.toThrow(/^Mesos at .* (401|503)/);
    },
  );
});

describe.each(PROFILES)("on Marathon %s", (profile) => {
  const everywhere = { reservations: {}, unreserved: { cpus: 8, mem: 8192, ports: [[7000, 8000] as const] } };

  test.each([RESERVED, UCR].flatMap((descriptor) => [1, 2, 5, 20].map((agents) => ({ ...descriptor, agents }))))(
    "$name on $agents agents is adopted with no restart, and a later change rolls through",
    async ({ app, role, agents }) => {
      const r = await rig({ profile, agents: 0, apps: [app], policy: { role } });
      for (let added = 0; added < agents; added++) r.sim.agents.add(role === "*" ? everywhere : {});
      r.deployByHand(app, agents);
      await r.converge();
      expect([r.sim.record.writes, r.sim.record.stops]).toEqual([[], []]);

      r.commit(release(app, 2));
      await r.converge(2 * HOUR);
      expect(r.tasks(app.id).map((task) => task.app.env?.RELEASE)).toEqual(Array(agents).fill("2"));
      expect(r.restarted()).toEqual(r.served(app.id));
    },
  );
});
