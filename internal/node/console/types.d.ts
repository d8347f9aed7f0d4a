// The types that the JSDoc annotations name. internal/node/api/openapi.yaml describes the API's.

type Child = Node | string | number | false | null | undefined | Child[];
type Tone = "good" | "warn" | "bad" | "idle" | "info";
/** A state as it is shown: never by its tone's colour alone. */
type Look = { tone: Tone; label: string };
/** A page's address, and a signal that ends when the page is left. */
type View = { section: string; id: string; params: URLSearchParams; signal: AbortSignal };

type Source = { file: string; sheet?: string; row?: number };
type Cell = { rat?: string; mcc?: string; mnc?: string; area?: number; cell?: number; short_ci?: boolean };
type CellRow = { cell: Cell; last_id?: number; region?: string; lat?: number; lon?: number; has_position: boolean; source: Source; doubts?: string[] };
type Cells = { total: number; cells: CellRow[] };
type Session = { name: string; roles: string[] };

type PlanState = { revision: string; since: string; example?: boolean; problem?: string; pending?: Proposal; needs_approval?: boolean };
type Health = {
  state: "up" | "unchecked" | "no-msd" | "down" | "drained"; since?: string; cause?: string;
  evidence?: "calls" | "pings" | "probes"; drain?: { by: string; until?: string };
};
type MSDGap = { region: string; class: string; inband_only?: boolean; psap: string };
type PSAP = {
  id: string; regions: string[]; classes: string[]; uri: string; modem: string; ng_ecall: boolean; echo: string;
  priority: number; source: Source; test_uri?: string; health: Health;
};
type ClusterNode = { name: string; state: "up" | "silent" | "stopped"; version: string; plan: PlanState; started: string; seen: string };
type Status = {
  node: string; time: string; nodes: ClusterNode[]; stores: { name: string; ok: boolean; error?: string }[];
  probe_interval_s: number; plan: PlanState; psaps: PSAP[]; probes: Standing[]; msd_gaps: MSDGap[]; alarms: Alarm[]; attention: string[];
};
type Change = { at: string; by: string; action: string; subject?: string; comment?: string; refused?: string };

type Verdict = "failing" | "diverted" | "unproven" | "proven";
type Offer = {
  class: string; verdict: Verdict; psap: string; planned: string; fallback?: boolean;
  by_rat?: Record<string, string>; others?: string[]; failure?: ProbeSummary; proof?: ProbeSummary;
};
type CoveredRegion = { name: string; cells: number; offers: Offer[] };
type Coverage = { revision: string; regions: CoveredRegion[] };
type PlanMap = {
  revision: string; regions: { name: string; cells: number; shape?: number[][][][] }[]; rats: string[]; sites: string; doubted: number[]; unplaced: number;
};

type RouteID = { psap: string; class: string; kind: string };
type Standing = RouteID & { last?: ProbeSummary; last_success?: ProbeSummary; interval_s?: number };
type ProbeSummary = RouteID & {
  id: string; node: string; operator?: string; started: string; ok: boolean; reason: string; fault?: string;
  nlp?: string; echo_canceller?: string; lacks?: string; msd_ms?: number; has_audio: boolean;
};
type SIPMessage = { at_ms: number; direction: string; peer: string; first_line: string; text: string };
type ModemEvent = { at_ms: number; direction?: string; event: string };
type EchoLevel = { sent_dbm0: number; silent_dbm0: number; sending_dbm0: number };
type EchoMeasurement = {
  summary: string; gate?: { below_dbm0: number }; path?: { loss_db: number; noise_dbm0: number; round_trip_ms: number }; levels?: EchoLevel[];
};
type ProbeResult = {
  echo_measurement?: EchoMeasurement;
  detail?: string; echo_canceller?: string; echo_signals?: string[]; msd_hex?: string; call_id?: string; status?: number;
  timings: { register_ms?: number; answer_ms?: number; start_ms?: number; transfer_ms?: number; msd_ms?: number; total_ms: number };
  rtp?: { sent: number; received: number; concealed: number }; transcript?: SIPMessage[]; events?: ModemEvent[];
};
type ProbeReason = { reason: string; fault?: string; meaning: string; advice?: string };
type ProbeRecord = ProbeSummary & { meaning: string; result: ProbeResult };

type MSD = {
  version: number; message_id: number; automatic: boolean; test_call: boolean; position_trusted: boolean; vehicle_type: string;
  vin: string; propulsion: string[]; occupants: number | null; latitude?: number; longitude?: number; heading?: number;
  time?: string; warnings?: string[];
};
type Call = {
  source: string; class: string; category?: number; services?: string[]; service_urn?: string; called?: string; call_id?: string;
  caller?: { number?: string; imsi?: string; imei?: string }; cell?: Cell; unread_cell?: string; msd?: MSD;
  location?: { lat: number; lon: number }; probe?: { class?: string }; tapped?: boolean; anomalies: string[];
  routing_number?: string; location_number?: string; gstn_location?: string; region_code?: string; trunk?: string; share?: number;
};
type Route = { psap: string; uri: string; echo_canceller: string };
type Attempt = { psap: string; result: string; status?: number; duration_ms: number };
type Outcome = { attempts?: Attempt[]; status?: number; echo_canceller?: string; echo_signals?: string[]; note?: string; continues?: string };
type InputValue = string | number | boolean | null | InputValue[] | { [name: string]: InputValue };
type PolicyInput = Record<string, InputValue> & {
  class: string; source: string; rat: string; has_msd: boolean; cell?: Cell;
  time: { weekday: string; year: number; month: number; day: number; hour: number; minute: number };
};
type Explanation = {
  cell_row?: Source; input?: PolicyInput; rules?: { name: string; file: string; line: number; value?: string }[];
  faults?: { message: string }[]; psap_rows?: Source[]; number_rules?: string[]; templates?: Record<string, string>; ancestors?: string[];
};
type Decision = {
  decision_id: string; timestamp: string; revision: string; call: Call; routed_as?: string; region?: string; region_source?: string;
  routes: Route[]; reason: string; fallback: boolean; warnings?: string[]; outcome?: Outcome; node?: string; explanation?: Explanation;
};

type PlanFile = { name: string; size: number; sha256: string; text?: string; shipped?: boolean };
type PSAPRow = { values: string[]; source?: Source };
type PSAPTable = { headings: string[]; rows: PSAPRow[] };
type PlanFiles = { revision: string; files: PlanFile[]; psaps: PSAPTable };
/** A change to one file: its new text, an upload in base 64, or its deletion. */
type Edit = { text?: string; upload?: { content: string; size: number; from: string }; delete?: boolean };
/** A cell, a range or with no id a whole area, and the region that it is to have. */
type Move = { cell: Cell; last_id?: number; region: string };
/** A planner's unpublished work. Clashes tell where it overrides a revision that it was moved onto. */
type Draft = { base: PlanFiles; edits: Record<string, Edit>; psaps?: PSAPTable; moves?: Move[]; clashes: string[] };
type Problem = { severity: "error" | "warning"; file?: string; sheet?: string; row?: number; column?: string; message: string; cure?: string };
type Reading = Source & { skipped?: boolean; rows: number; features?: number; technologies?: Record<string, number>; unread_columns?: string[] };
type CheckReport = {
  revision: string; ok: boolean; errors: number; warnings: number; problems: Problem[];
  notes?: string[]; read?: Reading[]; cells?: CellRow[]; cells_in_doubt?: number;
  covered?: { cells: number; regions: number; calls: number; tests_passed: number; exhaustive: boolean };
};
type RouteChange = { old_region: string; new_region: string; class: string; cells?: number; when?: string; old_routes: Route[]; new_routes: Route[]; text: string };
type Checked = {
  check: CheckReport; summary?: string[]; drop?: string;
  diff?: { changed: boolean; exhaustive: boolean; changes: RouteChange[]; edits: { part: string; text: string }[] };
};
type Compared = Pick<Checked, "diff" | "summary"> & { files: { name: string; old?: PlanFile; new?: PlanFile }[] };
type Entry = { revision: string; at: string; origin: string; by: string; comment?: string; approved_by?: string };
type Signature = { by: string; at: string; comment?: string };
type Proposal = {
  id: string; revision: string; state: "unapproved" | "scheduled" | "done" | "withdrawn" | "lapsed" | "expired"; at?: string; drop?: string;
  proposed: Signature; approved?: Signature; withdrawn?: Signature;
};
type PlanOutcome = Entry & { pending?: Proposal; ended?: Proposal; unshared?: boolean };

type Alarm = { kind: "quiet" | "answer-ratio" | "ecalls-unflagged" | "unplaced" | "repeat-caller"; scope: string; name?: string; since: string; text: string };
type Figures = {
  calls: number; answered: number; failed: number; abandoned: number; unseen: number; answer_ratio?: number; mean_answer_ms?: number;
  ecalls: number; failovers: number; fallbacks: number; unplaced: number;
};
type CallGroup = Figures & { name: string };
type RouteFigures = RouteID & {
  probes: number; no_verdict: number; availability?: number; msd_success?: number; mean_msd_ms?: number;
  canceller_measured_off: number; canceller_measured_on: number;
};
type CallReport = {
  from: string; to: string; time_zone: string; warnings: string[]; notes: string[]; total: Figures;
  calls: (Figures & { region: string; class: string; psap: string })[];
  by_region: CallGroup[]; by_class: CallGroup[]; by_psap: CallGroup[]; by_trunk: CallGroup[];
  step: "hour" | "day" | "month"; over_time: CallGroup[]; routes: RouteFigures[];
};
type Unreached = {
  at: string; decision_id: string; call_id?: string; class: string; caller?: Call["caller"]; region?: string; cell?: Cell;
  fate: "failed" | "abandoned"; status: number; failures: number;
};
type WelfareList = { callers: Unreached[]; masked: boolean; warnings: string[] };
