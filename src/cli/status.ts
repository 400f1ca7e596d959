import { Command } from "commander";
import { plan } from "../fleet/plan.js";
import { readDrivers, withCheckResults } from "../reconciler/drivers.js";
import { observeAndPlan } from "../reconciler/observe.js";
import { Prober } from "../reconciler/probes.js";
import { EXIT_CODE, printJson, printLines } from "./output.js";
import { formatReport } from "./print-report.js";
import { withSession } from "./session.js";
import { addSettingFlags, createShowValuesOption, loadSettings } from "./settings.js";
import { createShutdownSignal } from "./shutdown.js";
import { chooseStatusTarget } from "./status-target.js";

const EXAMPLE = `
Example:
  shuffle-operator status --mesos master-1:5050 --marathon master-1:8080 --probe --drivers

Without descriptors, it reports on those in the stored state, or else on the shuffle services that Marathon runs.`;

export function createStatusCommand(): Command {
  const command = new Command("status").description("show fleets and agents, and change nothing");
  command.addOption(createShowValuesOption());
  addSettingFlags(command, ["probe", "mesos", "marathon", "descriptors", "git", "role", "state"]);
  return command.addHelpText("after", EXAMPLE).action(async () => {
    const settings = await loadSettings(command);
    const signal = createShutdownSignal();
    await withSession(settings, { signal }, async (session) => {
      const { operator, reading, note } = await chooseStatusTarget(session, settings, signal);
      const { snapshot, plan: initialPlan } = await observeAndPlan(operator, { scope: "reconcile", reading });
      const { at } = initialPlan.report;
      const prober = new Prober({ timeout: settings.probeTimeout, missesNeeded: 1 });
      const probeResults = settings.probe ? await prober.round(snapshot, at, signal) : undefined;
      const drivers = settings.drivers ? await readDrivers(operator, snapshot) : undefined;
      signal.throwIfAborted();
      const probed = probeResults ? plan({ ...snapshot, unanswered: probeResults.unanswered }, at) : initialPlan;

      const report = withCheckResults(probed.report, probeResults, drivers);
      if (settings.json) printJson(report);
      else printLines([...formatReport(report), ...(note ? [note] : [])]);
      process.exitCode = report.converged ? EXIT_CODE.done : EXIT_CODE.pending;
    });
  });
}
