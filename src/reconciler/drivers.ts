import { OperationError } from "../common/errors.js";
import type { Snapshot } from "../fleet/model/context.js";
import type { Report } from "../fleet/model/report.js";
import { reportDrivers } from "../fleet/report/drivers.js";
import { checkUnservedExecutors } from "../fleet/report/services.js";
import type { Operator } from "./observe.js";

export type DriverCheck = Pick<Report, "drivers" | "notices">;

/** Reads Mesos's frameworks, which is slow. If that fails, the rest of the report is still given. */
export async function readDrivers({ mesos, clock }: Operator, snapshot: Snapshot): Promise<DriverCheck> {
  try {
    const history = await mesos?.frameworks();
    return {
      drivers: history && reportDrivers(history, snapshot.mesos?.agents ?? [], snapshot.marathon.frameworkId),
      notices: history ? checkUnservedExecutors(history, snapshot, clock.now()) : [],
    };
  } catch (error) {
    if (!(error instanceof OperationError)) throw error;
    return { notices: [{ code: "drivers-unreadable", message: error.message }] };
  }
}

/** Adds the results of the probe and of the driver check, which run apart from the pass, to its report. */
export function withCheckResults(report: Report, ...results: readonly (DriverCheck | undefined)[]): Report {
  const notices = [...report.notices, ...results.flatMap((result) => result?.notices ?? [])];
  return {
    ...report,
    converged: report.converged && !notices.some(({ code }) => code === "unserved-agents"),
    drivers: results.find((result) => result?.drivers)?.drivers,
    notices,
  };
}
