import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    tags: [{ name: "long", description: "Limits, exhaustive sweeps, and other slow tests" }],
    projects: [
      {
        extends: true,
        test: {
          name: "unit",
          include: ["test/**/*.test.ts"],
          exclude: ["test/peers/**"],
          testTimeout: 120_000,
          hookTimeout: 120_000,
          // Loading the source anew for each file would take longer than the tests, many of which wait on sockets.
          isolate: false,
          // Node would read these certificates in each of the hundreds of commands that the tests start.
          env: { NODE_EXTRA_CA_CERTS: "" },
          maxWorkers: availableParallelism() + 1,
        },
      },
      {
        test: {
          name: "peers",
          include: ["test/peers/**/*.test.ts"],
          testTimeout: 600_000,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
