/**
 * Judges each write, each stopped task and each report against what really happened. It knows Marathon's API and the
 * promises, and nothing of how the operator decides. Whatever it lets pass is named in `excuses.ts`.
 */

import type { Pass } from "../../../src/reconciler/pass.js";
import type { Observation } from "../wire.js";
import type { Evidence, Replacement } from "./evidence.js";
import { expectHonesty } from "./plain-app.js";
import { expectExplanations, judgeBlacklist } from "./reports.js";
import { judgeReplacement } from "./rollouts.js";
import { judgeStop } from "./stops.js";
import { Vacancies } from "./vacancies.js";
import { judgeRepeats, judgeWrite } from "./writes.js";

export class Oracle {
  readonly #replacements: Replacement[] = [];
  readonly #vacancies: Vacancies;
  readonly #crashLoops = new Set<string>();
  #writesJudged = 0;
  #stopsJudged = 0;

  constructor(private readonly evidence: Evidence) {
    this.#vacancies = new Vacancies(evidence);
  }

  /** Call it before a pass. It gives the judge of that pass, which takes nothing if the pass failed or was killed. */
  expectPass(observation: Observation): (pass: Pass | undefined) => void {
    const { evidence } = this;
    const judgeExplanations = expectExplanations(evidence);
    const judgeHonesty = expectHonesty(evidence);
    return (pass) => {
      if (pass) evidence.noteReport(pass.plan.report, observation);
      this.#judgeRecord();
      const answered = pass?.writes.every(({ result }) => result === "done") ?? false;
      const undisturbed = answered && !(observation.doubtful || observation.partial || observation.raced);
      evidence.passes.push({ at: observation.at, undisturbed, ended: pass !== undefined });
      this.#vacancies.judge(observation);
      if (pass) judgeBlacklist(evidence, pass.plan.report);
      if (!pass || observation.raced) return;
      judgeExplanations(pass.plan.report);
      judgeHonesty(pass.plan.report);
    };
  }

  #judgeRecord(): void {
    const { evidence } = this;
    const { world, wire } = evidence;
    const stops = world.sim.record.stops.slice(this.#stopsJudged);
    const writes = [...wire.sent.values()].slice(this.#writesJudged);
    this.#stopsJudged += stops.length;
    this.#writesJudged += writes.length;
    for (const { cause, appId, taskId, hostname, healthy, at } of stops) {
      const release = world.taskRecords.get(taskId)?.marks.release;
      const line = `    stop: ${appId} release ${release} on ${hostname}, ${cause}${healthy ? ", healthy" : ""}`;
      // A crash loop would bury everything else.
      if (cause !== "exit" || !this.#crashLoops.has(`${appId} ${release} ${hostname}`)) world.tell(line, at);
      if (cause === "exit") this.#crashLoops.add(`${appId} ${release} ${hostname}`);
    }
    for (const write of writes) judgeWrite(evidence, write);
    for (const stop of stops) {
      const replacement = judgeStop(evidence, stop);
      if (!replacement) continue;
      judgeReplacement(evidence, replacement, this.#replacements);
      this.#replacements.push(replacement);
    }
    judgeRepeats(evidence);
  }
}
