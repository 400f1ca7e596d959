import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { OperationError } from "../common/errors.js";
import { asObject } from "../descriptor/json.js";
import { directorySource } from "../descriptor/source.js";
import type { Revision } from "../descriptor/types.js";
import type { IdentifiedSource } from "../reconciler/read-source.js";

const PACKAGE = dirname(createRequire(import.meta.url).resolve("shuffle-operator/package.json"));
export const SHIPPED_DESCRIPTORS = join(PACKAGE, "descriptors");
export const SERVICE = "/shuffle-service-7337";

/** The shipped descriptors and the demo's commits to them. They are held in memory, so nothing is left behind. */
export class Repository implements IdentifiedSource {
  readonly id = "the demo's descriptors";
  readonly name = this.id;

  private constructor(private head: Revision) {}

  static async open(): Promise<Repository> {
    return new Repository(await directorySource(SHIPPED_DESCRIPTORS, { notFleets: new Set() }).read());
  }

  async read(): Promise<Revision> {
    return this.head;
  }

  appIds(): string[] {
    return this.head.descriptors.map(({ app }) => app.id);
  }

  commitHeap(size: string): void {
    const service = this.head.descriptors.find(({ app }) => app.id === SERVICE);
    if (!service) throw new OperationError(`the demo needs ${SERVICE} from ${SHIPPED_DESCRIPTORS}; restore that file`);
    const app = { ...service.app, env: { ...asObject(service.app.env), SPARK_DAEMON_MEMORY: size } };
    const descriptors = this.head.descriptors.map((each) => (each === service ? { ...service, app } : each));
    this.head = { ...this.head, id: `heap-${size}`, descriptors };
  }
}
