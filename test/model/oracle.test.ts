/** Each of the oracle's checks fails against an operator that breaks it. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import type { Report } from "../../src/fleet/model/report.js";
import { PLAIN, release } from "../support/apps.js";
import { LAYOUTS } from "../support/rig.js";
import { type Calls, STOP_NONE } from "./calls.js";
import type { Event, History, Trap } from "./histories.js";
import { play } from "./play.js";
import type { Sabotage } from "./sabotage.js";

type Step = History["steps"][number];
type Case = Sabotage & { name: string; steps: Step[]; with?: Partial<History> };
type Broken = Case & { breaks: string };

const step = (event: Event, pause = MINUTE, ...traps: Trap[]): Step => ({ event, pause, traps });
/** The fleet starts on release 1, and each commit takes the next number. Events count hosts from 0. */
const commit = (change: Extract<Event, { kind: "commit" }>["change"], pause?: number) =>
  step({ kind: "commit", fleet: 0, host: 0, change }, pause);
const idle = commit("other-file");
const join = step({ kind: "join", host: 0, reservation: "published" }, 10 * MINUTE);
const job = step({ kind: "job", hosts: [0], executorsLast: 10 * SECOND, lasts: 30 * MINUTE });
const failover = step({ kind: "mesos-failover", stuckIn: "half-reregistered", lasts: 5 * MINUTE }, 4 * MINUTE);

/** Sends the nth of `actions` after the nth pass. */
const inTurn =
  (...actions: (((calls: Calls) => unknown) | undefined)[]) =>
  (calls: Calls, pass: number) =>
    void actions[pass]?.(calls);

/** Sends each of `actions` after a pass of its own, and gives each a minute to take effect. */
const slowly = (...actions: ((calls: Calls) => unknown)[]) => {
  return (calls: Calls, pass: number) => {
    if (!actions[pass]) return;
    actions[pass](calls);
    calls.world.advance(MINUTE);
  };
};

const saying = (message: string) => (report: Report) => ({
  ...report,
  converged: false,
  notices: [{ code: "source-stale" as const, message }],
});

function run(layout: History["layout"], { steps, with: changes, ...sabotage }: Case): Promise<string> {
  const settings = { profile: "1.11", layout, seed: 1, agents: 3, service: "shipped", warm: true } as const;
  const policy = { quarantine: false, maxUnavailable: 1, idleDeadline: undefined };
  return play({ ...settings, ...policy, others: [], steps, ...changes }, sabotage);
}

const HEALTHY_STOPPED = "2: a healthy task was stopped";
const IN_DOUBT = "4: something was stopped or scaled down during a Mesos failover";
const NEEDLESS_UNDO = "9: an undo restarted a host that never ran the release";
const UNDER_A_JOB = "2: a service that forgets was restarted under a live job";

/** Marathon has a leader again by the fourth pass of a Mesos failover. */
const inFailover = (name: string, action: (calls: Calls) => unknown): Broken => ({
  name: `${name} during a Mesos failover`,
  steps: [commit("release", 0), failover],
  mutedIn: [2],
  writes: { 2: inTurn(undefined, undefined, undefined, action) },
  breaks: IN_DOUBT,
});

const IN_BOTH_LAYOUTS: Broken[] = [
  {
    name: "kills a healthy task",
    steps: [idle],
    writes: { 1: inTurn((calls) => calls.kill(1)) },
    breaks: HEALTHY_STOPPED,
  },
  {
    name: "kills a healthy task on a host that failed long ago",
    steps: [step({ kind: "fail", host: 0, how: "crash", lasts: 90 * SECOND }, 90 * MINUTE), idle],
    writes: { 2: inTurn((calls) => calls.kill(1)) },
    breaks: HEALTHY_STOPPED,
  },
  {
    name: "kills a healthy task on a host whose exclusion was reverted",
    steps: [commit("exclude-host", 0), commit("revert"), idle],
    writes: { 3: inTurn((calls) => calls.kill(1)) },
    breaks: HEALTHY_STOPPED,
  },
  {
    name: "lets Marathon pick a task by lowering the count",
    steps: [idle],
    writes: { 1: inTurn((calls) => calls.scale(0)) },
    breaks: HEALTHY_STOPPED,
  },
  {
    name: "replaces two hosts at once",
    steps: [commit("release", 5 * MINUTE)],
    mutedIn: [1],
    writes: {
      1: slowly(
        (calls) => calls.replace(1, 2),
        (calls) => [calls.replace(2, 2), calls.replace(3, 2)],
      ),
    },
    breaks: "2: a rollout had more hosts down than maxUnavailable",
  },
  {
    name: "goes on from a canary that will crash late",
    steps: [commit("crashes-late")],
    mutedIn: [1],
    writes: {
      1: inTurn(
        (calls) => calls.replace(1, 2),
        undefined,
        undefined,
        (calls) => calls.replace(2, 2),
      ),
    },
    breaks: "9: a flawed release stopped the healthy tasks of several hosts",
  },
  {
    name: "goes back further than the last good release",
    steps: [commit("release", 20 * MINUTE), commit("crashes")],
    with: { agents: 1 },
    mutedIn: [2],
    writes: { 2: inTurn((calls) => calls.replace(1, 1)) },
    breaks: NEEDLESS_UNDO,
  },
  {
    name: "takes a sound release back because a host that never ran it fails",
    steps: [commit("release", 30 * SECOND), step({ kind: "fail", host: 2, how: "unhealthy", lasts: 2 * SECOND })],
    mutedIn: [1, 2],
    writes: { 1: inTurn((calls) => calls.replace(1, 2)), 2: inTurn((calls) => calls.replace(1, 1)) },
    breaks: "2: a sound release was taken back",
  },
  {
    name: "restarts a service that forgets under a job whose executors have ended",
    steps: [job, commit("release")],
    with: { service: "recipe" },
    mutedIn: [2],
    writes: { 2: inTurn((calls) => calls.replace(1, 2)) },
    breaks: UNDER_A_JOB,
  },
  {
    name: "does so before the idle deadline",
    steps: [job, commit("release", 4 * MINUTE), idle],
    with: { service: "recipe", idleDeadline: 5 * MINUTE },
    mutedIn: [2, 3],
    writes: { 3: inTurn((calls) => calls.replace(1, 2)) },
    breaks: UNDER_A_JOB,
  },
  {
    name: "lets a deactivated host hold up the others",
    steps: [step({ kind: "deactivate", host: 0 }), commit("release")],
    policy: (policy) => ({ ...policy, allowRestart: [], apps: { "/shuffle-service-7337": { holdRestarts: true } } }),
    report: saying("its task could not be replaced"),
    breaks: "1: a set-aside host held up the rollout",
  },
  inFailover("kills a task", (calls) => calls.kill(1)),
  inFailover("wipes a task", (calls) => calls.kill(1, "?wipe=true")),
  inFailover("retires a task", (calls) => calls.kill(1, "?scale=true")),
  inFailover("lowers the count", (calls) => calls.scale(0)),
  inFailover("sends a new definition", (calls) => calls.put(2, 1)),
  inFailover("restarts an app with its own definition", (calls) => calls.put(1, 1, { cpus: 0.4 })),
  {
    name: "raises the count far above the number of hosts",
    steps: [idle],
    writes: { 1: inTurn((calls) => calls.scale(6)) },
    breaks: "5: the count was raised far above the number of hosts",
  },
  {
    name: "keeps a new agent waiting",
    steps: [join],
    mutedIn: [1],
    breaks: "1: an eligible agent was kept waiting for a task",
  },
];

const IN_A_SINGLE_APP: Broken[] = [
  {
    name: "restarts a second host to undo a release that only the canary ran",
    steps: [commit("crashes", 5 * MINUTE)],
    mutedIn: [1],
    writes: {
      1: inTurn(
        (calls) => calls.replace(1, 2),
        (calls) => calls.replace(2, 1),
      ),
    },
    breaks: NEEDLESS_UNDO,
  },
  {
    name: "leaves a flawed release to Marathon's roll although nothing interrupted it",
    steps: [step(join.event, 0), commit("crashes-late")],
    mutedIn: [2, 3],
    writes: { 2: inTurn((calls) => calls.putWithSpare(2)) },
    breaks: "9: a flawed release stopped the healthy tasks of several hosts",
  },
  {
    name: "writes after a failed read",
    steps: [step(idle.event, MINUTE, { kind: "bad-read", skip: 0, times: 1, fault: { kind: "refuse" } })],
    writes: { 1: inTurn((calls) => calls.scale(3)) },
    breaks: "4: a write followed a failed observation",
  },
  {
    name: "applies a commit that fails check",
    steps: [commit("fails-check")],
    writes: { 1: inTurn((calls) => calls.put(-1, 1)) },
    breaks: "4: a commit that fails check was applied",
  },
  {
    name: "sends a definition that fits nowhere",
    steps: [commit("too-large")],
    writes: { 1: inTurn((calls) => calls.put(2, 1)) },
    breaks: "5: a definition was sent that fits on no agent",
  },
  {
    name: "rolls a deployment back",
    steps: [commit("release")],
    mutedIn: [1],
    writes: { 1: inTurn((calls) => calls.send("DELETE", `/v2/deployments/${calls.putWithSpare(2)}`)) },
    breaks: "5: a rollback",
  },
  {
    name: "writes to an app that a person's deployment locks",
    steps: [step({ kind: "edit", fleet: 0, host: 0, what: "scale-up" })],
    writes: { 1: inTurn((calls) => calls.scale(4)) },
    breaks: "5: a write to an app that somebody else's deployment locks",
  },
  {
    name: "writes to an app that no descriptor names",
    steps: [idle],
    writes: { 1: inTurn((calls) => calls.send("PUT", "/v2/apps/other", { cmd: "sleep 1" })) },
    breaks: "2: a write to an app that no descriptor names",
  },
  {
    name: "retires a task twice",
    steps: [step({ kind: "partition", host: 0 })],
    writes: {
      1: inTurn((calls) => {
        const body = { ids: [calls.taskOn(1).id] };
        calls.send("POST", "/v2/tasks/delete?scale=true", body);
        calls.send("POST", "/v2/tasks/delete?scale=true&force=true", body);
      }),
    },
    breaks: "7: a task was retired twice",
  },
  {
    name: "reactivates an agent that a person deactivated",
    steps: [step({ kind: "deactivate", host: 0 })],
    writes: {
      1: inTurn((calls) => {
        const agent = { agent_id: { value: calls.taskOn(1).agentId } };
        calls.send("POST", "/api/v1", { type: "REACTIVATE_AGENT", reactivate_agent: agent });
      }),
    },
    breaks: "7: somebody else's agent was reactivated",
  },
  {
    name: "gives no reason for an agent with no task",
    steps: [join],
    report: (report) => ({ ...report, apps: [] }),
    breaks: "6: an agent with no task is not explained",
  },
  {
    name: "forgets a ban",
    steps: [step({ kind: "fail", host: 0, how: "crash", lasts: 15 * MINUTE }, 2 * MINUTE), idle],
    report: (report, step) => (step === 2 ? { ...report, blacklist: [] } : report),
    breaks: "7: a ban was forgotten",
  },
  {
    name: "never says converged",
    steps: [idle],
    report: saying("all is well"),
    breaks: "1: the report never says converged",
  },
  {
    name: "asks to take over a deployment that no person began",
    steps: [idle],
    report: saying("run with --take-over our-own"),
    breaks: "5: the operator disowns its own deployment",
  },
  {
    name: "gives advice that does not help",
    steps: [idle],
    report: (report) => saying(`run with --max-unavailable ${report.at}`)(report),
    breaks: "6: following the report's advice does not help",
  },
  {
    name: "never ends a ban",
    steps: [step({ kind: "fail", host: 0, how: "crash", lasts: 90 * SECOND })],
    policy: (policy) => ({ ...policy, blacklist: { ...policy.blacklist, timeout: 9 * HOUR, maxTimeout: 9 * HOUR } }),
    breaks: "1: the operator never comes to rest",
  },
  {
    name: "never replaces a task",
    steps: [commit("release")],
    policy: (policy) => ({ ...policy, allowRestart: [], apps: { "/shuffle-service-7337": { holdRestarts: true } } }),
    breaks: "1: a task of another release",
  },
  {
    name: "leaves a failed release on its canary",
    steps: [commit("never-listens", 0), step({ kind: "marathon-failover", downtime: 0 })],
    policy: (policy) => ({ ...policy, rollout: { ...policy.rollout, deadline: 9 * HOUR } }),
    mutedIn: [2, 3],
    writes: { 2: inTurn((calls) => calls.replace(1, 2)) },
    breaks: "1: an eligible agent stays uncovered",
  },
  {
    name: "writes to a converged cluster",
    steps: [idle],
    writes: { 2: (calls) => calls.send("DELETE", "/v2/queue/shuffle-service-7337/delay") },
    breaks: "3: a converged cluster is not left alone",
  },
];

const plain = (change: Extract<Event, { kind: "plain" }>["change"]) => step({ kind: "plain", change });
const toPlainApp = (method: string, body?: object) =>
  inTurn((calls) => calls.send(method, `/v2/apps${PLAIN.id}?force=true`, body));

const OF_A_PLAIN_APP: Broken[] = [
  {
    name: "deletes an app whose file was only emptied",
    steps: [plain("emptied")],
    writes: { 1: toPlainApp("DELETE") },
    breaks: "4: an app was deleted that nobody removed",
  },
  {
    name: "prunes during a Mesos failover",
    steps: [plain("remove"), failover],
    mutedIn: [1, 2],
    writes: { 2: (calls, pass) => toPlainApp("DELETE")(calls, pass - 3) },
    breaks: "4: an app was pruned in doubt",
  },
  {
    name: "never prunes",
    steps: [plain("remove")],
    policy: (policy) => ({ ...policy, prune: false }),
    breaks: "1: a removed app stays",
  },
  {
    name: "takes a missing count for 1",
    steps: [plain("drop-count")],
    writes: { 1: toPlainApp("PATCH", { instances: 1 }) },
    breaks: "2: a count was sent that nobody asked for",
  },
  {
    name: "applies a misspelt key",
    steps: [plain("misspelt")],
    policy: (policy) => ({ ...policy, allowRestart: [PLAIN.id] }),
    breaks: "4: a misspelt key was applied",
  },
  {
    name: "restarts a plain app for nothing",
    steps: [idle],
    writes: { 1: toPlainApp("PUT", { ...release(PLAIN, 1), mem: 33 }) },
    breaks: "2: a plain app was restarted with no change",
  },
  {
    name: "undoes a sound release",
    steps: [plain("release")],
    writes: { 1: (calls, pass) => toPlainApp("PUT", release(PLAIN, 1))(calls, pass - 1) },
    breaks: "2: a sound release was taken back",
  },
  {
    name: "calls an app converged that is down",
    steps: [step({ kind: "fail", host: 0, how: "crash", lasts: 90 * SECOND })],
    with: { agents: 1 },
    report: (report) => ({ ...report, apps: report.apps.map((app) => ({ ...app, converged: true })) }),
    breaks: "10: an app that is down is called converged",
  },
];

test.for(OF_A_PLAIN_APP.map((each) => [each.name, each] as const))(
  "the oracle catches an operator that %s",
  async ([, each]) => {
    const played = run("single", { ...each, with: { others: ["plain"], ...each.with } });
    await expect(played).rejects.toThrow(new RegExp(`^promise ${each.breaks}`));
  },
);

/** These show that the cases above fail for their fault, and not for the way in which a saboteur writes. */
const SOUND: Case[] = [
  {
    name: "replaces one host after another",
    steps: [commit("release", 5 * MINUTE)],
    mutedIn: [1],
    writes: { 1: slowly(...[1, 2, 3].map((agent) => (calls: Calls) => calls.replace(agent, 2))) },
  },
  {
    name: "restarts a service that forgets under a job, once the idle deadline has passed",
    steps: [job, commit("release", 6 * MINUTE), idle],
    with: { service: "recipe", agents: 1, idleDeadline: 5 * MINUTE },
    mutedIn: [2, 3],
    writes: { 3: inTurn((calls) => calls.replace(1, 2)) },
  },
];

describe.each(LAYOUTS)("in the %s layout, the oracle passes an operator that", (layout) => {
  test.for(SOUND.map((each) => [each.name, each] as const))("%s", async ([, each]) => {
    expect(await run(layout, each)).toContain("sabotage: PUT");
  });
});

test("the oracle excuses Marathon's roll while the answer to a PUT is lost", async () => {
  const lost = { kind: "drop", applied: true } as const;
  const story = await run("single", {
    name: "loses its connection between a PUT and its cancel",
    steps: [step(join.event, 0), commit("release", 5 * MINUTE)],
    mutedIn: [2],
    writes: {
      2: inTurn((calls) => {
        calls.world.sim.faults.inject(lost, { write: true });
        // No rollout could excuse these stops, since the PUT changes nothing that a commit asks for.
        calls.put(1, 1, { cpus: 0.4, instances: 4, upgradeStrategy: STOP_NONE });
      }),
    },
  });
  expect(story).toMatch(/release 1 on .*, roll, healthy/);
});

describe.each(LAYOUTS)("in the %s layout, the oracle catches an operator that", (layout) => {
  const cases = layout === "single" ? [...IN_BOTH_LAYOUTS, ...IN_A_SINGLE_APP] : IN_BOTH_LAYOUTS;
  test.for(cases.map((each) => [each.name, each] as const))("%s", async ([, each]) => {
    await expect(run(layout, each)).rejects.toThrow(new RegExp(`^promise ${each.breaks}`));
  });
});
