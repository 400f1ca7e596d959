import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { asObjects } from "../../src/descriptor/json.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { broken, inLayout, PLAIN, release, SERVICE, withVolume } from "../support/apps.js";
import { codesIn, convergedRig, host, LAYOUTS, noticeIn, PROFILES, rig } from "../support/rig.js";

const renamed = (app: AppDefinition, from: string, to: string): AppDefinition => {
  const { [from]: value, ...rest } = app;
  return { ...rest, id: app.id, [to]: value };
};
const { constraints: _, ...NOT_UNIQUE } = SERVICE;
const [CHECK = {}] = asObjects(SERVICE.healthChecks);
const { gracePeriodSeconds, ...CHECK_WITHOUT_GRACE } = CHECK;
const SINGLETON = { ...PLAIN, instances: 1, constraints: [["hostname", "UNIQUE"]] };

describe("a commit that loses a field", () => {
  test.each<[string, AppDefinition, RegExp]>([
    ["a misspelt key", renamed(SERVICE, "constraints", "constraint"), /"constraint".*5 tasks without "constraints"/],
    [
      "a key in the wrong case",
      renamed(SERVICE, "acceptedResourceRoles", "acceptedresourceroles"),
      /"acceptedResourceRoles"/,
    ],
    ["a synonym", renamed(SERVICE, "mem", "memory"), /"memory".*"mem"/],
    ["another word with the same value", renamed(SERVICE, "env", "variables"), /"variables".*"env"/],
    [
      "a nested key",
      { ...SERVICE, healthChecks: [{ ...CHECK_WITHOUT_GRACE, gracePeriod: gracePeriodSeconds }] },
      /healthChecks\[0\]/,
    ],
    ["no requirePorts", { ...SERVICE, requirePorts: undefined }, /without reserving port 7337/],
    ["no port", { ...SERVICE, portDefinitions: undefined }, /without reserving port 7337/],
    ["no constraint", { ...NOT_UNIQUE, id: SERVICE.id }, /stop being a fleet/],
    ["another constraint", { ...SERVICE, constraints: [["hostname", "MAX_PER", "1"]] }, /stop being a fleet/],
  ])("is held, and agents are still covered: %s", async (_, damaged, said) => {
    const r = await convergedRig({ policy: { allowRestart: ["*"] } });
    r.commit(damaged);
    r.sim.agents.add();
    const report = await r.converge();
    expect(noticeIn(report, "change-held")).toMatch(said);
    expect(noticeIn(report, "change-held")).toContain(`--allow-restart ${SERVICE.id}`);
    expect([report.converged, r.restarted(), r.served().length]).toEqual([false, [], 5]);

    r.commit(SERVICE);
    expect([(await r.converge()).converged, r.restarted()]).toEqual([true, []]);
  });

  test.each([
    ["a fleet", SERVICE, "constraints", "constraint"],
    ["a fleet's roles", SERVICE, "acceptedResourceRoles", "acceptedResourceRole"],
    ["a plain app", release(PLAIN, 1), "env", "envs"],
  ])("is held with no stored state too: %s", async (_, app, from, to) => {
    const r = await rig({ apps: [renamed(app, from, to)] });
    r.deployByHand(app, app === SERVICE ? 4 : 2);
    r.sim.record.clear();
    expect(codesIn(await r.run(MINUTE))).toContain("change-held");
    expect(r.sim.record.writes).toEqual([]);
  });

  test.each(LAYOUTS)("goes through once its app is named, and is then rolled out to the end: %s", async (layout) => {
    const app = inLayout(SERVICE, layout);
    const r = await convergedRig({ agents: 2, apps: [app] });
    r.commit(renamed(app, "maxLaunchDelaySeconds", "maxLaunchDelay"));
    r.configure({ allowRestart: [SERVICE.id] });
    await r.pass();
    r.configure({ allowRestart: [] });
    expect([(await r.converge()).converged, r.restarted()]).toEqual([true, [host(1), host(2)]]);
  });

  test("a note that has always been in the descriptor holds nothing", async () => {
    const noted = { ...PLAIN, environment: "production" };
    const r = await convergedRig({ apps: [noted] });
    r.commit(release(noted, 2));
    expect((await r.converge()).converged).toBe(true);
  });
});

describe("a setting that names nothing", () => {
  test.each([{ holdRestarts: true }, { suspend: true }, { survivesRestart: false }, { maxUnavailable: 1 }])(
    "holds restarts, and not coverage, if it is %o",
    async (settings) => {
      const r = await convergedRig({ policy: { apps: { "/shuffle-service": settings } } });
      r.commit(release(SERVICE, 2));
      r.sim.agents.add();
      const report = await r.run(MINUTE);
      expect(noticeIn(report, "unknown-name")).toMatch(`/shuffle-service, which no descriptor declares`);
      expect(noticeIn(report, "restart-held")).toContain(`--allow-restart ${SERVICE.id}`);
      expect([r.restarted(), r.served().length]).toEqual([[], 5]);
    },
  );

  test("holds a prune, if it is a suspension", async () => {
    const r = await convergedRig({
      apps: [SERVICE, PLAIN],
      policy: { prune: true, apps: { "/wev": { suspend: true } } },
    });
    r.commit(SERVICE);
    expect(noticeIn(await r.run(MINUTE), "prune-held")).toMatch("suspends /wev");
    expect(r.sim.record.writes).toEqual([]);
  });

  test("is only reported if it protects no task", async () => {
    const policy = {
      apps: { "/gone": { fleet: true } },
      allowRestart: ["agent-1.example.tset", host(2), "shuffle-service-7337"],
    };
    const r = await convergedRig({ agents: 2, policy });
    r.commit(release(SERVICE, 2));
    const report = await r.converge();
    expect(report.converged).toBe(true);
    expect(report.notices.map(({ message }) => message)).toEqual([
      "the config has settings for /gone, which no descriptor declares; correct or remove it",
      `--allow-restart agent-1.example.tset names no app and no agent; did you mean ${host(1)}?`,
    ]);
  });

  test.each(LAYOUTS)("a misspelt role takes no task away, even from a fleet of one: %s", async (layout) => {
    const r = await convergedRig({ agents: 1, apps: [inLayout(SERVICE, layout)] });
    r.configure({ role: "shufle" });
    const report = await r.run(5 * MINUTE);
    expect(noticeIn(report, "restart-held")).toMatch(/would stop 1 healthy task .* role shufle/);
    expect([report.converged, r.served()]).toEqual([false, [host(1)]]);
  });
});

describe("a UNIQUE app that is no shuffle service", () => {
  test.each([
    ["is lost", {}],
    ["is under a misspelt id", { "/wev": { fleet: false } }],
  ])('is not multiplied when its "fleet": false %s', async (_, apps) => {
    const r = await convergedRig({ apps: [SINGLETON], policy: { apps: { [PLAIN.id]: { fleet: false } } } });
    r.configure({ apps });
    expect(noticeIn(await r.converge(), "change-held")).toMatch('set "fleet" to true or false');
    expect(r.sim.record.writes).toEqual([]);

    r.configure({ apps: { [PLAIN.id]: { fleet: true } } });
    await r.converge();
    expect(r.served(PLAIN.id)).toHaveLength(4);
  });

  test("is not multiplied when its id changes and the config's does not", async () => {
    const r = await convergedRig({ apps: [SINGLETON], policy: { apps: { [PLAIN.id]: { fleet: false } } } });
    r.commit({ ...SINGLETON, id: "/renamed" });
    expect(noticeIn(await r.converge(), "change-held")).toContain(`is under ${PLAIN.id}`);
    expect(r.served("/renamed")).toHaveLength(1);
  });

  test("shows its change of count in a sync, which leaves the count alone", async () => {
    const r = await rig({ apps: [SINGLETON] });
    r.deployByHand(SINGLETON, 1);
    r.scope = "sync";
    const { plan, writes } = await r.pass();
    expect(plan.report.apps[0]?.changes).toEqual([{ path: "instances", from: "1", to: "4" }]);
    expect([plan.report.converged, writes]).toEqual([false, []]);
  });
});

describe.each(LAYOUTS)("a persistent volume, in the %s layout,", (layout) => {
  const STORE = inLayout(withVolume(SINGLETON), layout);
  const destructive = (paths: string[]) => paths.filter((path) => /wipe=true|^DELETE \/v2\/apps/.test(path));

  test("outlives the loss of its agent, while new agents are covered", async () => {
    const r = await convergedRig({ apps: [STORE] });
    r.sim.agents.crash(host(2));
    const report = await r.run(10 * MINUTE);
    r.sim.agents.add();
    await r.run(MINUTE);
    expect(noticeIn(report, "volume-kept")).toMatch("to give up the data");
    expect(destructive(r.sim.record.writes.map(({ method, path }) => `${method} ${path}`))).toEqual([]);
    expect(r.served(STORE.id)).toEqual([1, 3, 4, 5].map(host));
  });

  test.each(PROFILES)("is rolled out only where its task comes back with it: Marathon %s", async (profile) => {
    const r = await convergedRig({ profile, agents: 2, apps: [STORE] });
    r.commit(release(STORE, 2));
    const rolls = layout === "per-agent" && profile === "1.11";
    expect([codesIn(await r.run(4 * MINUTE)), r.restarted().length]).toEqual(rolls ? [[], 2] : [["roll-refused"], 0]);
  });

  test("is pruned only with its app named", async () => {
    const r = await convergedRig({ apps: [SERVICE, STORE], policy: { prune: true, allowRestart: ["*"] } });
    r.commit(SERVICE);
    expect(noticeIn(await r.run(MINUTE), "volume-kept")).toContain(`--allow-restart ${STORE.id}`);
    expect(r.sim.record.writes).toEqual([]);
    r.configure({ allowRestart: [STORE.id] });
    await r.converge();
    expect(r.tasks(STORE.id)).toEqual([]);
  });
});

describe("after one run with a clock that is three hours fast", () => {
  async function runAhead(r: Awaited<ReturnType<typeof rig>>) {
    const { operator } = r;
    const clock = { ...operator.clock, now: () => r.sim.clock.now() + 3 * HOUR, sleep: operator.clock.sleep };
    r.operator = { ...operator, clock };
    await r.pass({ reading: await readSource(r.source, clock) });
    r.operator = operator;
  }

  test("the next revision is applied", async () => {
    const r = await convergedRig();
    r.commit(SERVICE, PLAIN);
    await runAhead(r);
    r.commit(SERVICE, release(PLAIN, 2));
    await r.converge(5 * MINUTE);
    expect(r.tasks(PLAIN.id).map(({ app }) => app.env?.RELEASE)).toEqual(["2", "2"]);
  });

  test("a release that it began is still undone when its canary fails", async () => {
    const r = await convergedRig();
    r.commit(broken(SERVICE));
    await runAhead(r);
    expect(codesIn(await r.converge(5 * MINUTE))).toContain("rejected");
    expect(r.served()).toHaveLength(4);
  });

  test("a release whose deadline it saw as missed is tried again", async () => {
    const r = await convergedRig({ apps: [PLAIN] });
    r.commit(release(PLAIN, 2));
    await r.pass();
    await runAhead(r);
    expect((await r.converge(5 * MINUTE)).converged).toBe(true);
    expect(r.tasks(PLAIN.id).map(({ app }) => app.env?.RELEASE)).toEqual(["2", "2"]);
  });

  test("a lost agent leaves after the usual grace period", async () => {
    const r = await convergedRig();
    r.sim.agents.crash(host(2));
    r.sim.advance(2 * MINUTE);
    await runAhead(r);
    expect((await r.converge(5 * MINUTE)).converged).toBe(true);
  });
});
