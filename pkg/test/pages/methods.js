export const methods = {
  add: ([a, b]) => a + BigInt(b),
  echo: (params) => params,
};
