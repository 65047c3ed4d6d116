export default {
  base: "./",
  // The engine is one script, whose size the package's own build checks.
  build: { outDir: "site", chunkSizeWarningLimit: Infinity },
  preview: { host: "127.0.0.1" },
};
