/** Plays one history: the faults, then calm until the fleets converge, then a quiet spell. */

import { pino } from "pino";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import type { Report } from "../../src/fleet/model/report.js";
import { ChangeLogger } from "../../src/reconciler/change-logger.js";
import type { Pass } from "../../src/reconciler/pass.js";
import { noticeIn } from "../support/rig.js";
import type { History } from "./histories.js";
import { MortalOperator } from "./operator.js";
import { BrokenPromise } from "./oracle/broken-promise.js";
import { Evidence } from "./oracle/evidence.js";
import { plainReleaseLookedBad, plainRollWasAbandoned } from "./oracle/excuses.js";
import { Oracle } from "./oracle/oracle.js";
import { judgeProgress } from "./oracle/rollouts.js";
import { judgeCoverage, needsCommit } from "./oracle/vacancies.js";
import { mayGiveUp } from "./oracle/wanted.js";
import { eligibleFor, shortcomingsOf } from "./outcome.js";
import { type Fleet, headOf } from "./repository.js";
import { type Sabotage, Saboteur } from "./sabotage.js";
import { Wire } from "./wire.js";
import { World } from "./world.js";

/** The waits between passes that find nothing to write. They grow, since passes are what a history costs. */
const WAITS = [4, 12, 31, 61, 125, 125, 310].map((seconds) => seconds * SECOND);
/** With no write for this long, the operator has done all that it will do unasked. Each of its deadlines is shorter. */
const PATIENCE = 15 * MINUTE;
const MAX_RECOVERY = 6 * HOUR;

/** Gives the story of what happened. If a promise is broken, the error's message ends with that story. */
export async function play(history: History, sabotage?: Sabotage): Promise<string> {
  const game = new Game(history, sabotage);
  try {
    await game.play();
    return game.world.story;
  } catch (error) {
    if (game.lastReport) game.world.tell(`the last report said ${complaintsIn(game.lastReport)}`);
    if (error instanceof Error) error.message += `\n${game.world.story}`;
    throw error;
  }
}

function complaintsIn({ apps, notices }: Report): string {
  const ofApps = apps.map((app) => [app.notices, app.fleet?.agents.filter(({ reason }) => reason)]);
  return JSON.stringify([notices, ofApps]);
}

function isHeld(codes: readonly string[]): boolean {
  return codes.includes("locked") || (codes.includes("roll-held") && !codes.includes("no-eligible-agent"));
}

class Game {
  readonly world: World;
  lastReport?: Report;
  readonly #wire: Wire;
  readonly #operator: MortalOperator;
  readonly #oracle: Oracle;
  readonly #evidence: Evidence;
  readonly #saboteur?: Saboteur;

  constructor(
    private readonly history: History,
    sabotage?: Sabotage,
  ) {
    this.world = new World(history);
    this.#wire = new Wire(this.world);
    this.#operator = new MortalOperator(this.world, () => this.#wire.interrupt());
    this.#evidence = new Evidence(this.world, this.#wire);
    this.#oracle = new Oracle(this.#evidence);
    this.#saboteur = sabotage && new Saboteur(this.world, sabotage);
    this.#operator.policy = sabotage?.policy?.(this.#operator.policy) ?? this.#operator.policy;
  }

  async play(): Promise<void> {
    const { world, history } = this;
    if (history.warm) await this.#rest();
    for (const { event, traps, pause } of history.steps) {
      for (const trap of traps) trap.kind === "kill" ? this.#operator.doom(trap) : this.#wire.set(trap);
      world.happen(event);
      this.#saboteur?.nextStep();
      await this.#work(pause);
    }
    this.#saboteur?.nextStep();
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
  }

  async #pass(): Promise<Pass | undefined> {
    const { world } = this;
    const { fleets, fault } = world.repository;
    world.advance(50);
    const heads = new Map(fleets.map((fleet) => [fleet.id, headOf(fleet)]));
    const observation = {
      at: world.now,
      heads,
      plain: world.repository.plain.at(-1),
      sourceFault: !!fault,
      apps: "",
      deployments: "",
      doubtful: false,
      partial: false,
      raced: false,
    };
    this.#wire.observation = observation;
    const judge = this.#oracle.expectPass(observation);
    const pass = this.#sabotaged(await this.#operator.pass());
    this.lastReport = pass?.plan.report ?? this.lastReport;
    for (const { why, result } of pass?.writes ?? []) world.tell(`    ${result}: ${why}`);
    const crash = pass && noticeIn(pass.plan.report, "internal-error");
    if (crash) throw new Error(crash);
    judge(pass);
    return pass;
  }

  #sabotaged(pass: Pass | undefined): Pass | undefined {
    if (!this.#saboteur) return pass;
    this.#saboteur.act();
    return pass && { ...pass, plan: { ...pass.plan, report: this.#saboteur.distort(pass.plan.report) } };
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
    const last = await this.#work(MAX_RECOVERY, ({ plan, writes }) => {
      const waiting = plan.report.blacklist.length > 0;
      if (writes.length > 0 || waiting) busyAt = this.world.now;
      if (writes.length > 0) wroteAt = this.world.now;
      const done = plan.atRest && writes.length === 0 && !waiting && shortcomingsOf(this.world).length === 0;
      // Until then the operator goes on blacklisting one host after another.
      const codesByApp = plan.report.apps.map(({ notices }) => notices.map(({ code }) => code));
      const held = codesByApp.some(isHeld);
      const stuck = (fleet: Fleet) =>
        needsCommit(this.#evidence, fleet) || (held && fleet.releases.some(({ flaw }) => flaw));
      const hopeless = this.world.now - start > PATIENCE && this.world.repository.fleets.some(stuck);
      // Another fleet's rollout still gets its time.
      const isRolling = codesByApp.some((codes) => codes.includes("rolling") && !isHeld(codes));
      return (
        done ||
        (hopeless && this.world.now - wroteAt > (isRolling ? PATIENCE : 30 * SECOND)) ||
        this.world.now - busyAt > PATIENCE
      );
    });
    if (!last) throw new BrokenPromise(1, "the operator never comes to rest");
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
      const said = complaintsIn(last.plan.report);
      world.tell(`the report says ${said}`);
      if (this.#wire.observation) judgeCoverage(this.#evidence, this.#wire.observation);
      // A fleet with nowhere to run is rightly never called converged.
      if (repository.fleets.some((fleet) => eligibleFor(fleet, this.world).length === 0)) {
        world.happen({ kind: "join", host: 0, reservation: "published" });
      } else if (!this.#followAdvice(said) && !(await this.#waitOutBans(last.plan.report))) {
        const what = shortcomings[0]?.split(":")[0] ?? "the report never says converged";
        throw new BrokenPromise(world.sim.marathon.locked().length > 0 ? 5 : 1, what, shortcomings.join("\n"));
      }
    }
    throw new BrokenPromise(6, "following the report's advice does not help");
  }

  /** A rollout rightly waits for a blacklisted host, for as long as the report says. */
  async #waitOutBans({ blacklist }: Report): Promise<boolean> {
    if (blacklist.length === 0) return false;
    await this.#work(Math.max(...blacklist.map(({ until }) => until)) - this.world.now);
    return true;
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
      for (const id of takeOver) this.#evidence.handedOver.add(id);
      this.#operator.policy = { ...policy, takeOver: [...policy.takeOver, ...takeOver] };
      advice = "take over";
    } else if (said.includes("--max-shed") && policy.maxShed < 1) {
      this.#operator.policy = { ...policy, maxShed: 1 };
      advice = "raise max-shed";
    } else if (maxUnavailable > this.#evidence.maxUnavailable) {
      this.#evidence.maxUnavailable = maxUnavailable;
      this.#operator.policy = { ...policy, rollout: { ...policy.rollout, maxUnavailable } };
      advice = "raise max-unavailable";
    } else if (/"roll-held"|could not be replaced/.test(said) && closed.length > 0) {
      judgeProgress(this.#evidence);
      for (const { hostname } of closed) world.restore(hostname);
      advice = "reopen agents";
    } else {
      const rejected = said.includes('"rejected"');
      const flawed = world.repository.fleets.filter(
        (fleet) => headOf(fleet).flaw || (rejected && mayGiveUp(this.#evidence, fleet, headOf(fleet), world.now)),
      );
      const plain = world.repository.plain.at(-1);
      const isAbandoned = said.includes('"outdated-tasks"') && plainRollWasAbandoned(this.#evidence);
      const plainFails =
        plain && (plain.flaw || isAbandoned || (rejected && plainReleaseLookedBad(this.#evidence, plain)));
      if (flawed.length === 0 && !plainFails && !world.repository.fault) return false;
      this.#commitFix(flawed);
      if (plainFails) world.repository.commitPlain("release", world.now);
      advice = "commit a fix";
    }
    world.tell(`advice: ${advice}`);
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
    const changeLogger = new ChangeLogger(pino({ level: "info" }, { write: (line) => void lines.push(line) }));
    const note = (pass: Pass | undefined) =>
      changeLogger.record({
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
