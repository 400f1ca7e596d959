/** Judges how long an eligible agent waits for a task. No rollout may keep it waiting. */

import { MINUTE } from "../../../src/common/units.js";
import { eligibleFor } from "../outcome.js";
import { type Fleet, flawOf } from "../repository.js";
import { marksOf } from "../tasks.js";
import { appsIn, type Observation } from "../wire.js";
import { isOf } from "../world.js";
import { BrokenPromise } from "./broken-promise.js";
import type { Evidence } from "./evidence.js";
import * as excuses from "./excuses.js";
import { mayExclude } from "./wanted.js";

/** The model's passes are far apart, so the operator gets a number of them as well as a length of time. */
const MAX_WAIT = { time: MINUTE, passes: 5 };

export class Vacancies {
  /** By fleet id and hostname. A wait starts again whenever something other than the operator could explain it. */
  #waits = new Map<string, { since: number; passes: number }>();

  constructor(private readonly evidence: Evidence) {}

  /** Call it after every pass. */
  judge(observation: Observation): void {
    const before = this.#waits;
    this.#waits = new Map();
    if (excuses.operatorWasDisturbed(this.evidence, observation.at) || excuses.mesosMisleads(this.evidence)) return;
    for (const fleet of this.evidence.world.repository.fleets) {
      for (const hostname of this.#vacantHosts(fleet, observation)) {
        const key = `${fleet.id} on ${hostname}`;
        const { since, passes } = before.get(key) ?? { since: observation.at, passes: 0 };
        if (this.evidence.tasksOf(fleet, hostname).some(({ life }) => life.until >= since)) continue;
        if (passes >= MAX_WAIT.passes && observation.at - since > MAX_WAIT.time) {
          throw new BrokenPromise(1, "an eligible agent was kept waiting for a task", key);
        }
        this.#waits.set(key, { since, passes: passes + 1 });
      }
    }
  }

  #vacantHosts(fleet: Fleet, observation: Observation): string[] {
    const { evidence } = this;
    const { world } = evidence;
    const vacant = eligibleFor(fleet, world).filter((hostname) => world.tasksOf(fleet, hostname).length === 0);
    if (vacant.length === 0 || excuses.lockedByAPerson(evidence, fleet)) return [];
    if (excuses.noReleaseHasWorked(evidence, fleet)) return [];
    // A lost task's record has a grace period of its own.
    const records = appsIn(observation).flatMap(({ id, tasks }) => (isOf(fleet, id) ? tasks : []));
    return vacant.filter(
      (hostname) =>
        !records.some(({ host, state }) => host === hostname && state === "TASK_UNREACHABLE") &&
        !evidence.isBanned(hostname, observation.at) &&
        !mayExclude(evidence, fleet, hostname, observation) &&
        !excuses.roomTakenByLockedApp(evidence, hostname) &&
        !excuses.cancelEmptiedTheQueue(evidence, fleet, hostname) &&
        !excuses.marathonDelaysLaunches(evidence, fleet, hostname),
    );
  }
}

/** Once the faults have ended and the operator has done all that it will do unasked, no eligible agent may be down. */
export function judgeCoverage(evidence: Evidence, observation: Observation): void {
  const { world } = evidence;
  for (const fleet of world.repository.fleets) {
    if (excuses.lockedByAPerson(evidence, fleet) || needsCommit(evidence, fleet)) continue;
    const gap = eligibleFor(fleet, world).find(
      (hostname) =>
        // Bans are waited out, unless some fleet needs a person first.
        !evidence.isBanned(hostname, observation.at) &&
        !mayExclude(evidence, fleet, hostname, observation) &&
        !excuses.roomTakenByLockedApp(evidence, hostname) &&
        !world.tasksOf(fleet, hostname).some(({ healthy, app }) => healthy && !flawOf(fleet, marksOf(app.env))),
    );
    if (gap) throw new BrokenPromise(1, "an eligible agent stays uncovered", `${fleet.id} on ${gap}`);
  }
}

/** Whether only a new commit can mend the fleet. */
export function needsCommit(evidence: Evidence, fleet: Fleet): boolean {
  return excuses.nothingToGoBackOn(evidence, fleet) || excuses.newestCommitIsRefused(evidence, fleet);
}
