import { Command, Option } from "commander";
import { UsageError } from "../common/errors.js";
import { listenAddress } from "../settings/setting-types.js";
import { printJson, printLines } from "./output.js";
import { wantsJson } from "./settings.js";
import { createShutdownSignal } from "./shutdown.js";

const EXAMPLES = `
Examples:
  shuffle-operator demo
  shuffle-operator demo --listen 9464
  shuffle-operator demo --serve`;

type DemoFlags = { readonly serve?: boolean; readonly listen?: string };

/** The demo reads no setting except --json, so that nothing in the environment can point it at a real cluster. */
export function createDemoCommand(): Command {
  const command = new Command("demo")
    .description("watch the real operator manage a simulated cluster")
    .option("--listen <address>", "keep running afterwards, with the status page on HOST:PORT or a loopback PORT")
    .addOption(new Option("--serve", "only serve the simulated cluster, to try commands on").conflicts("listen"))
    .option("--json", "print results as JSON")
    .addHelpText("after", EXAMPLES);
  return command.action(async ({ serve, listen }: DemoFlags) => {
    const address = listenAddress.schema.optional().safeParse(listen);
    if (!address.success) throw new UsageError(`--listen: ${address.error.issues[0]?.message}`);
    const json = wantsJson(command.parent ?? command);
    const print = (lines: readonly string[], result?: object) => {
      if (!json) printLines(lines);
      else if (result) printJson(result);
    };
    const signal = createShutdownSignal();
    // Loaded late, since no other command needs the simulator.
    if (serve) await (await import("../demo/serve.js")).serveCluster(print, signal);
    else await (await import("../demo/tour.js")).runTour(address.data, print, signal);
  });
}
