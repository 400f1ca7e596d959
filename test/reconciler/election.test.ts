import { pino } from "pino";
import { expect, test } from "vitest";
import { OperationError } from "../../src/common/errors.js";
import { SECOND } from "../../src/common/units.js";
import type { LocalMarathon } from "../../src/marathon/leader.js";
import { Daemon } from "../../src/reconciler/daemon.js";
import { LeaderElection } from "../../src/reconciler/election.js";
import { memoryStore } from "../../src/state/store.js";
import { stoppedServer } from "../support/http-server.js";
import { rig } from "../support/rig.js";

const LEADER: LocalMarathon = { role: "leader" };
const STANDBY: LocalMarathon = { role: "standby" };
const PROXY: LocalMarathon = { role: "unknown", cause: "it is a proxy" };

/** Daemons that share a lease. Each is told what `answers` holds for it at the time. */
function daemons(...answers: (LocalMarathon | Error)[]) {
  const lease = memoryStore(undefined);
  const elections = answers.map((_, index) => {
    const localMarathon = async () => {
      const answer = answers[index] ?? STANDBY;
      if (answer instanceof Error) throw answer;
      return answer;
    };
    return new LeaderElection({ lease, localMarathon });
  });
  async function round() {
    const results = [];
    for (const election of elections) results.push(await election.isLeader().catch(() => "failed"));
    return results;
  }
  return { answers, lease, round };
}

test("with a state of its own, a daemon leads only beside the leader, and refuses to guess", async () => {
  const isLeader = (answer: LocalMarathon) => new LeaderElection({ localMarathon: async () => answer }).isLeader();
  expect([await isLeader(LEADER), await isLeader(STANDBY), await new LeaderElection({}).isLeader()]).toEqual([
    true,
    false,
    true,
  ]);
  await expect(isLeader(PROXY)).rejects.toThrow(OperationError);
});

test.each([
  [PROXY, PROXY, [true, false]],
  [PROXY, LEADER, [true, false]],
  [LEADER, LEADER, [true, false]],
  [STANDBY, PROXY, [false, true]],
  [STANDBY, STANDBY, [false, false]],
])("with a lease, at most one of %j and %j leads, and keeps the lead", async (first, second, expected) => {
  const { round } = daemons(first, second);
  expect([await round(), await round()]).toEqual([expected, expected]);
});

test.each([
  [STANDBY, false],
  [new Error("refused"), "failed"],
])("the leader resigns once its Marathon gives %s", async (answer, result) => {
  const { answers, round } = daemons(LEADER, PROXY);
  await round();
  answers[0] = answer;
  expect(await round()).toEqual([result, true]);
  answers[0] = LEADER;
  expect(await round()).toEqual([false, true]);
});

test("a leader whose lease was lost stands by, until the lease is free", async () => {
  const { lease, round } = daemons(PROXY);
  await round();
  await lease.close();
  await lease.lock();
  expect(await round()).toEqual([false]);
  await lease.close();
  expect(await round()).toEqual([true]);
});

test.each([
  [2, false],
  [3, true],
])("after the leader has failed %i times to read Mesos, another may lead: %s", async (failures, mayLead) => {
  const r = await rig({ mesosUrl: (await stoppedServer()).url });
  const lease = memoryStore(undefined);
  const stop = new AbortController();
  const outcomes: string[] = [];
  await new Daemon({
    operator: r.operator,
    source: r.source,
    interval: 10 * SECOND,
    events: r.marathonHttp,
    election: new LeaderElection({ lease }),
    log: pino({ enabled: false }),
    signal: stop.signal,
    onIteration: ({ kind }) => outcomes.push(kind) === failures && stop.abort(),
  }).run();
  expect([outcomes, await new LeaderElection({ lease }).isLeader()]).toEqual([Array(failures).fill("failed"), mayLead]);
});
