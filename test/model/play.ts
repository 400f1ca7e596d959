/** Plays one history: the faults, then calm until the fleets converge, then a quiet spell. */

import { pino } from "pino";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import type { Report } from "../../src/fleet/report.js";
import { Journal } from "../../src/reconciler/journal.js";
import type { Pass } from "../../src/reconciler/pass.js";
import type { History } from "./histories.js";
import { MortalOperator } from "./operator.js";
import { BrokenPromise, Oracle } from "./oracle.js";
import { eligibleFor, shortcomingsOf } from "./outcome.js";
import { type Fleet, headOf } from "./repository.js";
import { Wire } from "./wire.js";
import { isOf, World } from "./world.js";

/** The waits between passes that find nothing to write. They grow, since passes are what a history costs. */
const WAITS = [4, 12, 31, 61, 125, 125, 310].map((seconds) => seconds * SECOND);
/** With no write for this long, the operator has done all that it will do unasked. Each of its deadlines is shorter. */
const PATIENCE = 15 * MINUTE;
const LONGEST_RECOVERY = 6 * HOUR;

export type Tally = { passes: number; writes: number; advice: string[] };

export async function play(history: History): Promise<Tally> {
  const game = new Game(history);
  try {
    return await game.play();
  } catch (error) {
    if (error instanceof Error) error.message += `\n${game.world.story.join("\n")}`;
    throw error;
  }
}

class Game {
  readonly world: World;
  readonly #wire: Wire;
  readonly #operator: MortalOperator;
  readonly #oracle: Oracle;
  /** The fleets that a pass has found converged. */
  readonly #seenWorking = new Set<string>();
  readonly #tally: Tally = { passes: 0, writes: 0, advice: [] };

  constructor(private readonly history: History) {
    this.world = new World(history);
    this.#wire = new Wire(this.world);
    this.#operator = new MortalOperator(this.world, history.quarantine);
    this.#oracle = new Oracle(this.world, this.#wire);
  }

  async play(): Promise<Tally> {
    const { world, history } = this;
    if (history.warm) await this.#rest();
    for (const { event, traps, pause } of history.steps) {
      for (const trap of traps) trap.kind === "kill" ? this.#operator.doom(trap) : this.#wire.set(trap);
      world.happen(event);
      await this.#work(pause);
    }
    await this.#work(Math.max(world.calmAt - world.now, 4 * MINUTE));
    this.#wire.clear();
    this.#operator.spare();
    // Mesos takes a while to give up on a silent agent, and ten minutes on one that was down during a failover.
    const recovering = () =>
      world.sim.agents
        .list()
        .some(({ standing, machine }) => standing === "recovered" || (standing === "registered" && machine !== "up"));
    while (world.calmAt > world.now || recovering()) await this.#work(Math.max(world.calmAt - world.now, 5 * MINUTE));
    world.advance(SECOND);
    world.tell("calm");
    await this.#expectQuiet(await this.#converge());
    return { ...this.#tally, writes: this.#wire.sent.size };
  }

  async #pass(): Promise<Pass | undefined> {
    const { world } = this;
    const { fleets, fault } = world.repository;
    world.advance(50);
    const heads = new Map(fleets.map((fleet) => [fleet.id, headOf(fleet)]));
    const sight = {
      at: world.now,
      heads,
      sourceFault: !!fault,
      apps: "",
      deployments: "",
      doubtful: false,
      partial: false,
      raced: false,
    };
    this.#wire.sight = sight;
    const judgeReport = this.#oracle.expectReport();
    const pass = await this.#operator.pass();
    this.#tally.passes++;
    for (const { why, result } of pass?.writes ?? []) world.tell(`    ${result}: ${why}`);
    this.#oracle.judgeRecord();
    if (pass) this.#oracle.judgeBlacklist(pass.plan.report);
    for (const fleet of fleets) {
      const app = pass?.plan.report.apps.find(({ id }) => id === fleet.id);
      if (app?.converged && app.fleet?.covered && !heads.get(fleet.id)?.flaw) this.#seenWorking.add(fleet.id);
    }
    if (pass && !sight.raced) judgeReport(pass.plan.report);
    return pass;
  }

  /** Passes for `duration`, or until `done`. */
  async #work(duration: number, done?: (pass: Pass) => boolean): Promise<Pass | undefined> {
    const { world } = this;
    const end = world.now + duration;
    for (let idle = 0; world.now < end; ) {
      const pass = await this.#pass();
      if (pass && done?.(pass)) return pass;
      if (pass?.writes.length) idle = 0;
      else idle = Math.max(idle, pass?.plan.atRest ? 4 : 0) + 1;
      const wait = idle === 0 ? 2 * SECOND : (WAITS[idle - 1] ?? 10 * MINUTE);
      world.advance(Math.max(0, Math.min(wait, end - world.now)));
    }
    return undefined;
  }

  /** Passes until the operator has nothing left to do, or has long done nothing. */
  async #rest(): Promise<Pass> {
    const start = this.world.now;
    let [busyAt, wroteAt] = [start, start];
    const last = await this.#work(LONGEST_RECOVERY, ({ plan, writes }) => {
      const waiting = plan.report.blacklist.length > 0;
      if (writes.length > 0 || waiting) busyAt = this.world.now;
      if (writes.length > 0) wroteAt = this.world.now;
      const done = plan.atRest && writes.length === 0 && !waiting && shortcomingsOf(this.world).length === 0;
      // Until then the operator goes on blacklisting one host after another.
      const held = plan.report.apps
        .map(({ notices }) => notices.map(({ code }) => code))
        .some(
          (codes) => codes.includes("locked") || (codes.includes("roll-held") && !codes.includes("no-eligible-agent")),
        );
      const stuck = (fleet: Fleet) => this.#needsCommit(fleet) || (held && fleet.releases.some(({ flaw }) => flaw));
      const hopeless = this.world.now - start > PATIENCE && this.world.repository.fleets.some(stuck);
      return done || (hopeless && this.world.now - wroteAt > 30 * SECOND) || this.world.now - busyAt > PATIENCE;
    });
    if (!last) throw new BrokenPromise(1, "the operator never stops writing");
    return last;
  }

  async #converge(): Promise<Pass | undefined> {
    const { world } = this;
    const { repository } = world;
    // An operator that has never read a good revision has nothing to work from.
    if (repository.fault && !(await this.#pass())) this.#commitFix(repository.fleets);
    for (let round = 0; round < 6; round++) {
      const last = await this.#rest();
      const shortcomings = shortcomingsOf(this.world);
      if (shortcomings.length === 0 && last.plan.report.converged) return last;
      const { apps, notices } = last.plan.report;
      const said = JSON.stringify([
        notices,
        apps.map((app) => [app.notices, app.fleet?.agents.filter((a) => a.reason)]),
      ]);
      world.tell(`the report says ${said}`);
      const gap = this.#inexcusableGap(said, last.plan.report);
      if (gap) throw new BrokenPromise(1, "an eligible agent stays uncovered", gap);
      // A fleet with nowhere to run is rightly never called converged.
      if (repository.fleets.some((fleet) => eligibleFor(fleet, this.world).length === 0)) {
        world.happen({ kind: "join", host: 0, reservation: "published" });
      } else if (!this.#followAdvice(said)) {
        const what = shortcomings[0]?.split(":")[0] ?? "the report never says converged";
        throw new BrokenPromise(world.sim.marathon.locked().length > 0 ? 5 : 1, what, shortcomings.join("\n"));
      }
    }
    throw new BrokenPromise(6, "following the report's advice does not help");
  }

  /** Only a host that had been serving can show that a release is at fault, and only one that was tried is undone. */
  #needsCommit(fleet: Fleet): boolean {
    const { flaw } = headOf(fleet);
    const witness = eligibleFor(fleet, this.world).some((hostname) => !this.world.touched.has(hostname));
    return flaw !== undefined && (flaw === "too-large" || !witness || !this.#seenWorking.has(fleet.id));
  }

  /** Coverage may wait for a person only behind somebody else's lock, or where undoing a flawed release is not safe. */
  #inexcusableGap(said: string, { blacklist }: Report): string | undefined {
    const { world } = this;
    // Bans are waited out, unless some fleet needs a person first.
    const banned = blacklist.map(({ hostname }) => hostname);
    for (const fleet of world.repository.fleets) {
      const locked = world.sim.marathon
        .locked()
        .some((appId) => isOf(fleet, appId) && world.edits.some((edit) => edit.appId === appId && edit.deploymentId));
      const held = fleet.releases.some(({ flaw }) => flaw) && /roll-held|roll-refused|source-stale/.test(said);
      if (locked || held || this.#needsCommit(fleet)) continue;
      const gap = eligibleFor(fleet, this.world).find(
        (hostname) =>
          !banned.includes(hostname) &&
          !fleet.releases.some(({ excludes }) => excludes === hostname) &&
          !world.tasksOf(fleet, hostname).some(({ healthy }) => healthy),
      );
      if (gap) return `${fleet.id} on ${gap}`;
    }
    return undefined;
  }

  /** Does one thing that the report asks for, as a person on call would. */
  #followAdvice(said: string): boolean {
    const { world } = this;
    const { policy } = this.#operator;
    const takeOver = [...said.matchAll(/--take-over ([\w-]+)/g)].flatMap(([, id]) =>
      id && !policy.takeOver.includes(id) ? id : [],
    );
    const maxUnavailable = Number(/--max-unavailable (\d+)/.exec(said)?.[1]);
    const closed = world.sim.agents.list().filter((agent) => !world.isOpen(agent) && agent.standing === "registered");
    let advice: string;
    if (takeOver.length > 0) {
      const ours = takeOver.find((id) => !world.edits.some(({ deploymentId }) => deploymentId === id));
      if (ours) throw new BrokenPromise(5, "the operator disowns its own deployment", ours);
      for (const id of takeOver) this.#oracle.handedOver.add(id);
      this.#operator.policy = { ...policy, takeOver: [...policy.takeOver, ...takeOver] };
      advice = "take over";
    } else if (said.includes("--max-shed") && policy.maxShed < 1) {
      this.#operator.policy = { ...policy, maxShed: 1 };
      advice = "raise max-shed";
    } else if (maxUnavailable > policy.rollout.maxUnavailable) {
      this.#oracle.maxUnavailable = maxUnavailable;
      this.#operator.policy = { ...policy, rollout: { ...policy.rollout, maxUnavailable } };
      advice = "raise max-unavailable";
    } else if (said.includes("could not be replaced") && closed.length > 0) {
      for (const { hostname } of closed) world.restore(hostname);
      advice = "reopen agents";
    } else {
      const rejected = said.includes('"rejected"');
      const flawed = world.repository.fleets.filter(
        (fleet) => headOf(fleet).flaw || (rejected && this.#oracle.mayGiveUp(fleet, headOf(fleet).number)),
      );
      if (flawed.length === 0 && !world.repository.fault) return false;
      this.#commitFix(flawed);
      advice = "commit a fix";
    }
    world.tell(`advice: ${advice}`);
    this.#tally.advice.push(advice);
    return true;
  }

  #commitFix(fleets: readonly Fleet[]): void {
    const { repository, now } = this.world;
    for (const fleet of repository.fleets)
      repository.commit(fleet, fleets.includes(fleet) ? "release" : "other-file", "", now);
  }

  /** Long enough for Marathon's scale check and its reconciliation to act on anything that was left for them. */
  async #expectQuiet(converged: Pass | undefined): Promise<void> {
    const { world } = this;
    const lines: string[] = [];
    const journal = new Journal(pino({ level: "info" }, { write: (line) => void lines.push(line) }));
    const note = (pass: Pass | undefined) =>
      journal.record({
        at: world.now,
        duration: 0,
        ...(pass
          ? { kind: "passed", report: pass.plan.report, writes: pass.writes }
          : { kind: "failed", message: "failed" }),
      });
    note(converged);
    lines.length = 0;
    const writes = this.#wire.sent.size;
    for (const wait of [SECOND, 11 * MINUTE]) {
      world.advance(wait);
      note(await this.#pass());
    }
    if (this.#wire.sent.size > writes || lines.length > 0)
      throw new BrokenPromise(3, "a converged cluster is not left alone", lines.join(""));
    const [shortcoming] = shortcomingsOf(this.world);
    if (shortcoming) throw new BrokenPromise(1, "convergence does not last", shortcoming);
  }
}
