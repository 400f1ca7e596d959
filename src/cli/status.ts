import { Command } from "commander";
import { plan } from "../fleet/plan.js";
import { readDrivers, withCheckResults } from "../reconciler/drivers.js";
import { observeAndPlan } from "../reconciler/observe.js";
import { Prober } from "../reconciler/probes.js";
import { EXIT, printJson, printLines } from "./output.js";
import { reportLines } from "./print-report.js";
import { withSession } from "./session.js";
import { addSettingFlags, settingsOf, showValuesOption } from "./settings.js";
import { shutdownSignal } from "./shutdown.js";
import { statusTargetOf } from "./status-target.js";

const EXAMPLE = `
Example:
  shuffle-operator status --mesos master-1:5050 --marathon master-1:8080 --probe --drivers

With no descriptors it reports on those in the state, or else on the shuffle services that Marathon runs.`;

export function statusCommand(): Command {
  const command = new Command("status").description("show fleets and agents, and change nothing");
  command.addOption(showValuesOption());
  addSettingFlags(command, ["probe", "mesos", "marathon", "descriptors", "git", "role", "state"]);
  return command.addHelpText("after", EXAMPLE).action(async () => {
    const settings = await settingsOf(command);
    const signal = shutdownSignal();
    await withSession(settings, { signal }, async (session) => {
      const { operator, reading, note } = await statusTargetOf(session, settings, signal);
      const { snapshot, plan: first } = await observeAndPlan(operator, { scope: "reconcile", reading });
      const { at } = first.report;
      const prober = new Prober({ timeout: settings.probeTimeout, missesNeeded: 1 });
      const answers = settings.probe ? await prober.round(snapshot, at, signal) : undefined;
      const drivers = settings.drivers ? await readDrivers(operator, snapshot) : undefined;
      signal.throwIfAborted();
      const probed = answers ? plan({ ...snapshot, silent: answers.silent }, at) : first;

      const report = withCheckResults(probed.report, answers, drivers);
      if (settings.json) printJson(report);
      else printLines([...reportLines(report), ...(note ? [note] : [])]);
      process.exitCode = report.converged ? EXIT.done : EXIT.pending;
    });
  });
}
