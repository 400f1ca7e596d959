import { OperationError } from "../common/errors.js";
import type { Snapshot } from "../fleet/model/context.js";
import type { Report } from "../fleet/model/report.js";
import { reportDrivers } from "../fleet/report/drivers.js";
import { checkUnservedExecutors } from "../fleet/report/services.js";
import type { Operator } from "./observe.js";

export type DriverCheck = Pick<Report, "drivers" | "notices">;

/** A heavy call to Mesos, whose failure must not cost the rest of the report. */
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

export function withCheckResults(report: Report, ...findings: readonly (DriverCheck | undefined)[]): Report {
  const notices = [...report.notices, ...findings.flatMap((finding) => finding?.notices ?? [])];
  return {
    ...report,
    converged: report.converged && !notices.some(({ code }) => code === "unserved-agents"),
    drivers: findings.find((finding) => finding?.drivers)?.drivers,
    notices,
  };
}
