import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { OperationError } from "../common/errors.js";
import { asObject } from "../descriptor/json.js";
import { directorySource } from "../descriptor/source.js";
import type { Revision } from "../descriptor/types.js";
import type { IdentifiedSource } from "../reconciler/read-source.js";

const PACKAGE_DIR = dirname(createRequire(import.meta.url).resolve("shuffle-operator/package.json"));
export const SHIPPED_DESCRIPTORS = join(PACKAGE_DIR, "descriptors");
export const SERVICE_ID = "/shuffle-service-7337";

/** The shipped descriptors and the demo's commits to them. They are held in memory, so nothing is left behind. */
export class DemoRepository implements IdentifiedSource {
  readonly id = "the demo's descriptors";
  readonly name = this.id;

  private constructor(private head: Revision) {}

  static async open(): Promise<DemoRepository> {
    return new DemoRepository(await directorySource(SHIPPED_DESCRIPTORS, { notFleets: new Set() }).read());
  }

  async read(): Promise<Revision> {
    return this.head;
  }

  appIds(): string[] {
    return this.head.descriptors.map(({ app }) => app.id);
  }

  commitHeapSize(size: string): void {
    const service = this.head.descriptors.find(({ app }) => app.id === SERVICE_ID);
    if (!service)
      throw new OperationError(`the demo needs ${SERVICE_ID} from ${SHIPPED_DESCRIPTORS}; restore that file`);
    const app = { ...service.app, env: { ...asObject(service.app.env), SPARK_DAEMON_MEMORY: size } };
    const descriptors = this.head.descriptors.map((descriptor) =>
      descriptor === service ? { ...service, app } : descriptor,
    );
    this.head = { ...this.head, id: `heap-${size}`, descriptors };
  }
}
