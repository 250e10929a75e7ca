export type TrainingEvent =
  | { readonly event: "notice"; readonly message: string }
  | {
      readonly event: "start";
      readonly target: string;
      readonly inputs: readonly string[];
      readonly rows: number;
      readonly nodes: number;
      readonly inducing: number;
      readonly maxSteps: number;
    }
  | {
      readonly event: "step";
      readonly step: number;
      readonly objective: number;
      /** What this step used: on large data the first steps see a sample. */
      readonly rows: number;
      readonly evaluations: number;
      readonly seconds: number;
    };

export type Notify = (message: string) => void;
