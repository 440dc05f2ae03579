export default {
  alphas: { placeholder: "-2 to 2 by 1", hint: "How many units the missing values lie above the observed mean." },
  fields: () => [{ path: "unit", label: "Unit of the shift", kind: "number", hint: "Default: 1." }],
  estimands: () => [{ type: "mean", label: "Mean at the last visit", isDefault: true }],
};
