import { expect, onTestFinished } from "vitest";
import { HOUR, SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { belongsTo } from "../../src/fleet/layouts/per-agent/pinning.js";
import type { Policy } from "../../src/fleet/model/policy.js";
import type { AgentReport, Report } from "../../src/fleet/model/report.js";
import { HttpClient } from "../../src/http/client.js";
import { parseEndpoints } from "../../src/http/endpoints.js";
import { MarathonClient } from "../../src/marathon/client.js";
import { MesosClient } from "../../src/mesos/client.js";
import { type Operator, observeAndPlan, type PassInput } from "../../src/reconciler/observe.js";
import { type Pass, runPass } from "../../src/reconciler/pass.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { defaultPolicy } from "../../src/settings/resolve.js";
import { type Simulator, type SimulatorOptions, startSimulator } from "../../src/simulator/index.js";
import { SERVICE } from "./apps.js";
import { cachedDirectorySource } from "./cached-source.js";
import { directClient } from "./direct-client.js";
import { replaceFiles, scratchDir } from "./files.js";
import { serializingStore } from "./serializing-store.js";

export const PROFILES = ["1.7", "1.11"] as const;
export const LAYOUTS = ["single", "per-agent"] as const;
export const EVERY_KIND = PROFILES.flatMap((profile) => LAYOUTS.map((layout) => ({ profile, layout })));

const INTERVAL = 10 * SECOND;

export const host = (number: number) => `agent-${number}.example.test`;

export type PolicyChanges = Partial<Omit<Policy, "rollout" | "blacklist">> & {
  rollout?: Partial<Policy["rollout"]>;
  blacklist?: Partial<Policy["blacklist"]>;
};

type Options = Partial<SimulatorOptions> & {
  apps?: readonly AppDefinition[];
  policy?: PolicyChanges;
  mesosUrl?: string;
};

/**
 * The real operator and its clients, with real descriptor files, against a simulated cluster whose time the test steps.
 * It makes thousands of passes, so it does without sockets and a disk. Commands reach the same cluster over real HTTP.
 */
export async function rig({ apps = [SERVICE], policy = {}, mesosUrl, ...options }: Options = {}): Promise<Rig> {
  const sim = await startSimulator({ profile: "1.11", agents: 4, ...options });
  const mesos = mesosUrl ? realMesos(mesosUrl) : directClient(sim, "Mesos", sim.mesosUrl);
  const marathon = directClient(sim, "Marathon", sim.marathonUrl);
  const store = serializingStore();
  onTestFinished(async () => void (await Promise.all([mesos.close(), marathon.close(), store.close(), sim.close()])));
  const clients = { mesos: new MesosClient(mesos), marathon: new MarathonClient(marathon) };
  const made = new Rig(sim, { ...clients, store, clock: sim.clock, policy: defaultPolicy }, marathon);
  made.configure(policy);
  made.commit(...apps);
  return made;
}

function realMesos(urls: string): HttpClient {
  const retry = { retries: 0, delay: 0 };
  return new HttpClient({ name: "Mesos", endpoints: async () => parseEndpoints(urls), timeout: 60 * SECOND, retry });
}

/** A rig whose fleets are up, with an empty record. */
export async function convergedRig(options: Options = {}): Promise<Rig> {
  const made = await rig(options);
  await made.pass();
  made.sim.advance(SECOND + INTERVAL);
  await made.converge();
  made.sim.record.clear();
  made.fewestServed = made.served().length;
  return made;
}

export class Rig {
  readonly dir = scratchDir();
  readonly source = { ...cachedDirectorySource(this.dir), id: this.dir };
  scope: PassInput["scope"] = "reconcile";
  /** The fewest hosts seen served by the service, looking every quarter of a second. */
  fewestServed = Number.POSITIVE_INFINITY;

  constructor(
    readonly sim: Simulator,
    public operator: Operator & { marathon: MarathonClient },
    readonly marathonHttp: HttpClient,
  ) {}

  configure({ rollout, blacklist, ...rest }: PolicyChanges): void {
    const before = this.operator.policy;
    const nested = { rollout: { ...before.rollout, ...rollout }, blacklist: { ...before.blacklist, ...blacklist } };
    this.operator = { ...this.operator, policy: { ...before, ...rest, ...nested } };
  }

  commit(...apps: readonly AppDefinition[]): void {
    replaceFiles(this.dir, Object.fromEntries(apps.map((app, index) => [`app-${index}.json`, app])));
  }

  /** Runs `app` as somebody did before the operator came. */
  deployByHand(app: AppDefinition, instances: number): void {
    expect(this.sim.marathon.send("PUT", `/v2/apps${app.id}`, { ...app, instances }).status).toBe(201);
    this.sim.advance(HOUR);
  }

  async pass(input: Partial<PassInput> = {}): Promise<Pass> {
    const reading = await readSource(this.source, this.sim.clock);
    const pass = await runPass(this.operator, { scope: this.scope, reading, ...input });
    expect(noticeIn(pass.plan.report, "internal-error")).toBeUndefined();
    return pass;
  }

  async status(): Promise<Report> {
    const reading = await readSource(this.source, this.sim.clock);
    return (await observeAndPlan(this.operator, { scope: "reconcile", reading })).plan.report;
  }

  /**
   * Passes for `duration`, or until `done`. Gives the last report. Like the daemon, it passes a second after a write and
   * otherwise at the interval. While neither the report nor any task changes, the pauses double.
   */
  async run(duration: number, done: (pass: Pass) => boolean = () => false): Promise<Report> {
    const { clock } = this.sim;
    const end = clock.now() + duration;
    let quiet = { since: clock.now(), summary: "" };
    for (;;) {
      const pass = await this.pass();
      if (done(pass) || clock.now() >= end) return pass.plan.report;
      const [summary, wrote] = [summarize(pass.plan.report), pass.writes.length > 0];
      if (wrote || summary !== quiet.summary) quiet = { since: clock.now(), summary };
      const latest = Math.min(end, clock.now() + (clock.now() - quiet.since));
      const tasks = this.taskSummary();
      do this.advance(wrote ? SECOND : INTERVAL);
      while (clock.now() + INTERVAL <= latest && this.taskSummary() === tasks);
    }
  }

  private advance(duration: number): void {
    for (let left = duration; left > 0; left -= 250) {
      this.sim.advance(250);
      this.fewestServed = Math.min(this.fewestServed, this.tasks().filter(({ healthy }) => healthy).length);
    }
  }

  private taskSummary(): string {
    return [this.sim.record.stops.length, this.sim.tasks().map(({ id, healthy }) => `${id} ${healthy}`)].join();
  }

  /** Passes until there is nothing left to do, and ends on a pass that writes nothing. */
  async converge(limit = HOUR): Promise<Report> {
    let atRest = false;
    const report = await this.run(limit, ({ plan }) => {
      atRest = plan.atRest;
      return atRest;
    });
    expect(atRest, JSON.stringify(report, null, 1)).toBe(true);
    expect((await this.pass()).writes).toEqual([]);
    return report;
  }

  tasks(fleetId = SERVICE.id) {
    return this.sim.tasks().filter(({ appId }) => belongsTo(fleetId, appId));
  }

  /** The hosts where the fleet really serves, whatever Marathon believes. */
  served(fleetId = SERVICE.id): string[] {
    return this.tasks(fleetId)
      .flatMap(({ hostname, healthy }) => (healthy ? hostname : []))
      .sort();
  }

  /** The hosts where a serving task was stopped by anything but its own or its agent's failure. */
  restarted(): string[] {
    const ownDoing = ["exit", "agent-lost", "drain", "health-check"];
    return this.sim.record.stops
      .flatMap(({ healthy, cause, hostname }) => (healthy && !ownDoing.includes(cause) ? hostname : []))
      .sort();
  }

  releases(): (string | undefined)[] {
    return [...new Set(this.tasks().map(({ app }) => app.env?.RELEASE as string | undefined))];
  }
}

/** A report without its times and messages. */
function summarize(report: Report): string {
  const agents = report.apps.flatMap(({ fleet }) => fleet?.agents ?? []);
  return [report.converged, codesIn(report), agents.map(({ state, taskId }) => `${state} ${taskId}`)].join();
}

export function codesIn(report: Report): string[] {
  return [...report.notices, ...report.apps.flatMap(({ notices }) => notices)].map(({ code }) => code);
}

export function noticeIn(report: Report, code: string): string | undefined {
  return [...report.notices, ...report.apps.flatMap(({ notices }) => notices)].find((notice) => notice.code === code)
    ?.message;
}

export function agentIn(report: Report, hostname: string): AgentReport | undefined {
  return report.apps[0]?.fleet?.agents.find((agent) => agent.hostname === hostname);
}
