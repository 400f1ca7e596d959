import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { Cron, computeHostOffset, runOnSchedule } from "../../src/cleaner/schedule.js";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { createBlockDir, createOutput, createRoot, existing, runSweep } from "./support.js";

test.each(["0 3 1 * 1", "0 3 1-31 * mon", "0 3 */2 * 1", "0 0 3 1,15 * 1-5", " 0  3 1 * 1 "])(
  "%j is refused, since crontab would run it on more days",
  (expression) => {
    expect(Cron.safeParse(expression).error?.message).toContain("both the day of the month and the day of the week");
  },
);

test.each(["0 3 1 * *", "0 3 * 6 1", "30 0 3 * * 7", "0 3 ? * 1", "@weekly"])("%j is a schedule", (expression) => {
  expect(Cron.parse(expression)).toBe(expression);
});

test.each([
  ["0 3 */10 * *", "01-01 03:00, 01-11 03:00, 01-21 03:00"],
  ["0 3 1 */5 *", "01-01 03:00, 06-01 03:00, 11-01 03:00"],
  ["0 3 * * 6-7", "01-05 03:00, 01-06 03:00, 01-12 03:00"],
  ["0 3 * * */3", "01-02 03:00, 01-05 03:00, 01-06 03:00"],
  ["10-50/25 * * * *", "01-01 00:10, 01-01 00:35, 01-01 01:10"],
])("%j comes when crontab would run it, from Tuesday 1 January: %s", async (expression, times) => {
  vi.useFakeTimers({ now: new Date(2030, 0, 1, 0, 1) });
  onTestFinished(() => void vi.useRealTimers());
  const stop = new AbortController();
  const runs: string[] = [];
  const clock = { now: Date.now, sleep: async () => undefined };
  const schedule = { expression, offset: 0, clock, log: pino({ level: "silent" }), signal: stop.signal };
  const ended = runOnSchedule(schedule, async () => void runs.push(new Date().toLocaleString("sv").slice(5, 16)));
  while (runs.length < 4) await vi.advanceTimersToNextTimerAsync();
  stop.abort();
  await ended;
  expect(runs.slice(1).join(", ")).toBe(times);
});

test("a thousand hosts spread over the first half of the period, 15 minutes at most", () => {
  const hosts = Array.from({ length: 1000 }, (_, index) => `agent-${index}.example.test`);
  const minutes = hosts.map((host) => Math.floor(computeHostOffset(host, "*/20 * * * *") / MINUTE));
  for (let minute = 0; minute < 10; minute++)
    expect(minutes.filter((each) => each === minute).length).toBeGreaterThan(70);
  expect(Math.max(...minutes)).toBe(9);
  expect(Math.max(...hosts.slice(0, 50).map((host) => computeHostOffset(host, "0 3 * * *")))).toBeLessThan(15 * MINUTE);
});

test("a sweep waits for its offset, a slow one skips the next ticks, and stopping waits for it", async () => {
  vi.useFakeTimers({ now: new Date("2030-01-01T00:00:30Z") });
  onTestFinished(() => void vi.useRealTimers());
  const sleep = (duration: number) => new Promise<void>((resolve) => setTimeout(resolve, duration));
  const stop = new AbortController();
  const events: string[] = [];
  const note = (event: string) => events.push(`${new Date().toISOString().slice(14, 19)} ${event}`);
  const schedule = {
    expression: "* * * * *",
    offset: 10 * SECOND,
    log: pino({ level: "silent" }),
    signal: stop.signal,
  };

  const done = runOnSchedule({ ...schedule, clock: { now: Date.now, sleep } }, async () => {
    note("start");
    await sleep(2.5 * MINUTE);
  }).then(() => note("stopped"));
  await vi.advanceTimersByTimeAsync(7 * MINUTE);
  stop.abort();
  await vi.advanceTimersByTimeAsync(10 * MINUTE);
  await done;
  expect(events).toEqual(["00:40 start", "04:10 start", "07:10 start", "09:40 stopped"]);
});

test("a sweep reports progress, and can be stopped", async () => {
  const root = createRoot();
  const { all } = createOutput([createBlockDir(root)], 0);
  const stop = new AbortController();
  await expect(runSweep([root], { signal: stop.signal, onProgress: () => stop.abort() })).rejects.toThrow("aborted");
  expect(existing(all)).toEqual(all);
});
