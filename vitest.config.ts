import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    projects: [
      { test: { name: "unit", include: ["test/**/*.test.ts"], exclude: ["test/peers/**"], testTimeout: 120_000 } },
      { test: { name: "peers", include: ["test/peers/**/*.test.ts"], testTimeout: 600_000 } },
    ],
  },
});
