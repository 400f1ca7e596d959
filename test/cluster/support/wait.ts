import { setTimeout } from "node:timers/promises";
import { MINUTE } from "../../../src/common/units.js";

type Truthy<T> = Exclude<T, false | null | undefined> & NonNullable<T>;

/** Polls until `check` gives something truthy. An error, such as a failed `expect`, counts as "not yet". */
export async function until<T>(
  what: string,
  check: () => T | Promise<T>,
  { timeout = 3 * MINUTE, interval = 300 } = {},
): Promise<Truthy<T>> {
  const deadline = Date.now() + timeout;
  for (;;) {
    let cause: unknown;
    try {
      const result = await check();
      if (result) return result as Truthy<T>;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`gave up waiting until ${what}`, { cause });
    await setTimeout(interval);
  }
}
