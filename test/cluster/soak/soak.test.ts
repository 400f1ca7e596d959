/** The daemon on a real cluster for `SOAK_TIME`, under the faults and commits of `SOAK_SEED`. One cluster a layout. */

import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { test } from "vitest";
import { Duration, formatDuration, MINUTE, SECOND } from "../../../src/common/units.js";
import type { AppDefinition } from "../../../src/descriptor/types.js";
import { broken, inLayout } from "../../support/apps.js";
import type { Agent } from "../support/agent.js";
import type { Cluster } from "../support/cluster.js";
import { listener, listenerId } from "../support/listener.js";
import { Operator } from "../support/operator.js";
import { covered, ownCluster, settled } from "../support/scenario.js";
import { until } from "../support/wait.js";
import { FAULTS, GRACE_SECONDS, inflict, PORT } from "./faults.js";
import { AGENTS, type CommitKind, type Event, type FaultEvent, schedule } from "./schedule.js";
import { AFTERMATH, BLACKLIST_TIME, type Diary, type Ending, endings, mostCanaries, RELEASE_LABEL } from "./verdict.js";

const TIME = Duration.parse(process.env.SOAK_TIME ?? "30m");
const SEED = Number(process.env.SOAK_SEED ?? 1);
const FLEET = listenerId(PORT);
const LAYOUTS = ["single", "per-agent"] as const;

class Soak {
  readonly operator: Operator;
  /** Of the agents that no fault has touched since their port was last open. */
  mostClosedAtOnce = 0;
  private readonly diary: Diary = { releases: [], faults: [] };
  private readonly struck = new Set<Agent>();
  private readonly served = new Set<Agent>();
  private readonly queues = new Map<number, Promise<void>>();
  /** The last descriptor that passes `check`. */
  fleet: AppDefinition;

  constructor(
    private readonly cluster: Cluster,
    private readonly layout: (typeof LAYOUTS)[number],
  ) {
    const blacklist = { maxTimeout: formatDuration(BLACKLIST_TIME) };
    this.operator = new Operator(cluster, { grace: `${GRACE_SECONDS}s`, rollout: { deadline: "40s" }, blacklist });
    this.fleet = this.release(false);
    this.operator.commit(this.fleet);
  }

  async play(events: readonly Event[]): Promise<void> {
    const start = Date.now();
    for (const event of events) {
      await setTimeout(Math.max(0, start + event.second * SECOND - Date.now()));
      if ("commit" in event) this.commit(event.commit);
      else this.queues.set(event.agent, this.strike(event, this.queues.get(event.agent)));
    }
    await Promise.all([...this.queues.values(), setTimeout(Math.max(0, start + TIME - Date.now()))]);
  }

  commit(kind: CommitKind): void {
    if (kind === "good" || kind === "broken") this.fleet = this.release(kind === "broken");
    this.operator.commit(kind === "invalid" ? { ...this.fleet, cpus: "plenty" } : this.fleet);
    this.note(`${kind} commit, at release ${this.diary.releases.length}`);
  }

  samplePorts(): void {
    const calm = this.cluster.agents.filter((agent) => !this.struck.has(agent) && !this.mayBeBlacklisted(agent));
    const open = calm.filter((agent) => agent.isListening(PORT));
    for (const agent of open) this.served.add(agent);
    const closed = calm.filter((agent) => this.served.has(agent) && !open.includes(agent));
    if (closed.length > this.mostClosedAtOnce) this.note(`closed: ${closed.map(({ hostname }) => hostname)}`);
    this.mostClosedAtOnce = Math.max(this.mostClosedAtOnce, closed.length);
  }

  async endings(): Promise<Ending[]> {
    const history = await this.cluster.mesos.historyOf(FLEET);
    writeFileSync(join(this.cluster.network.logDir, "soak.json"), JSON.stringify({ ...this.diary, history }));
    return endings(history, this.diary);
  }

  async mostCanaries(): Promise<number> {
    return mostCanaries(await this.cluster.mesos.historyOf(FLEET), this.diary);
  }

  /** A task can land on a blacklisted host, and open its port just before the operator removes it. */
  private mayBeBlacklisted({ hostname }: Agent): boolean {
    return this.diary.faults.some((fault) => {
      return fault.blacklists && fault.hostname === hostname && Date.now() <= fault.to + BLACKLIST_TIME;
    });
  }

  private release(isBroken: boolean): AppDefinition {
    const number = this.diary.releases.length + 1;
    this.diary.releases.push({ number, at: Date.now(), broken: isBroken });
    const fleet = inLayout({ ...listener(PORT), labels: { [RELEASE_LABEL]: String(number) } }, this.layout);
    return isBroken ? broken(fleet) : fleet;
  }

  private async strike({ agent: number, fault, seconds }: FaultEvent, earlier?: Promise<void>): Promise<void> {
    await earlier;
    const agent = this.cluster.agent(number);
    const from = Date.now();
    this.struck.add(agent);
    this.served.delete(agent);
    this.note(`${agent.hostname}: ${fault} for ${seconds}s`);
    await inflict(this.cluster, agent, fault, seconds);
    this.note(`${agent.hostname}: ${fault} is over`);
    if (FAULTS[fault].costsTask) {
      this.diary.faults.push({
        hostname: agent.hostname,
        from,
        to: Date.now(),
        blacklists: fault === "failing service",
      });
      await setTimeout(AFTERMATH);
    }
    this.struck.delete(agent);
  }

  private note(line: string): void {
    appendFileSync(join(this.cluster.network.logDir, "soak.log"), `${new Date().toISOString()} ${line}\n`);
  }
}

function tally(names: readonly string[]): Record<string, number> {
  return Object.fromEntries([...new Set(names)].sort().map((name) => [name, names.filter((it) => it === name).length]));
}

const collateral = (all: readonly Ending[]) => all.filter(({ cause }) => cause === "collateral");

test.concurrent.for(LAYOUTS)("no collateral restart: %s", { timeout: TIME + 20 * MINUTE }, async (layout, context) => {
  const { expect } = context;
  const cluster = await ownCluster(context, { agents: AGENTS });
  const soak = new Soak(cluster, layout);
  const daemon = soak.operator.start("run");
  await soak.operator.converged();

  const events = schedule(SEED, TIME / SECOND);
  const sampler = setInterval(() => soak.samplePorts(), 250);
  try {
    await soak.play(events);
    // Every agent must be served again with no help, before a last commit leaves nothing rejected.
    await covered(cluster, [soak.fleet], cluster.agents);
    soak.commit("good");
    await settled(soak.operator);
  } finally {
    clearInterval(sampler);
    const figures = {
      layout,
      seed: SEED,
      faults: tally(events.flatMap((event) => ("fault" in event ? event.fault : []))),
      commits: tally(events.flatMap((event) => ("commit" in event ? event.commit : []))),
      healthyTasksEnded: tally((await soak.endings()).map(({ cause }) => cause)),
      mostClosedAtOnce: soak.mostClosedAtOnce,
      mostCanaries: await soak.mostCanaries(),
    };
    process.stdout.write(`${JSON.stringify(figures, null, 2)}\n`);
  }
  expect.soft(collateral(await soak.endings())).toEqual([]);
  expect.soft(soak.mostClosedAtOnce).toBe(1);
  expect.soft(await soak.mostCanaries()).toBeLessThanOrEqual(1);
  expect(await daemon.stop("SIGTERM")).toMatchObject({ code: 0 });

  // The control: a needless kill is counted.
  const taskId = (await cluster.mesos.running(FLEET))[cluster.agent(1).hostname];
  await cluster.marathon.request("POST", "/v2/tasks/delete", { ids: [taskId] });
  await until("the kill is counted", async () => collateral(await soak.endings()).some((it) => it.taskId === taskId));
});
