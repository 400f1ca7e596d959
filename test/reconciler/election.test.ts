import { expect, test } from "vitest";
import { UsageError } from "../../src/common/errors.js";
import type { LocalMarathon } from "../../src/marathon/leader.js";
import { Election } from "../../src/reconciler/election.js";
import { memoryStore } from "../../src/state/store.js";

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
    return new Election({ lease, localMarathon });
  });
  async function round() {
    const results = [];
    for (const election of elections) results.push(await election.isLeader().catch(() => "failed"));
    return results;
  }
  return { answers, lease, round };
}

test("with a state of its own, a daemon leads only beside the leader, and refuses to guess", async () => {
  const isLeader = (answer: LocalMarathon) => new Election({ localMarathon: async () => answer }).isLeader();
  expect([await isLeader(LEADER), await isLeader(STANDBY), await new Election({}).isLeader()]).toEqual([
    true,
    false,
    true,
  ]);
  await expect(isLeader(PROXY)).rejects.toThrow(UsageError);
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
])("the leader makes way once its Marathon gives %s", async (answer, result) => {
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
