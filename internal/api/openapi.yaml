openapi: 3.1.0
info:
  title: ecallctl
  version: "1"
  description: |
    Decisions, health, probes and plans of an ecallctl node. Later releases add routes and keys, and remove none.

    `x-roles` lists the roles that may use an operation; every role includes `read`. A node with no tokens in its
    configuration lets anyone read. Operations marked `x-shed` answer 503 while calls need the machine.
security:
  - token: []
paths:
  /healthz:
    get:
      summary: Whether the process lives
      security: []
      responses:
        "200": {description: It does.}
  /readyz:
    get:
      summary: Whether the node takes calls
      description: It does not depend on Redis or the disk, since calls do not.
      security: []
      responses:
        "200": {description: It does.}
        "503": {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Metrics for Prometheus
      x-roles: [read]
      responses:
        "200": {description: The text exposition format.}
        default: {$ref: "#/components/responses/Error"}
  /v1/openapi.yaml:
    get:
      summary: This description
      security: []
      responses:
        "200": {description: OpenAPI 3.1 in YAML.}
  /v1/session:
    get:
      summary: Who the token belongs to
      x-roles: [read]
      responses:
        "200": {description: The token's name and roles., content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/status:
    get:
      summary: Nodes, stores, the live plan, PSAPs and the last probes
      x-roles: [read]
      responses:
        "200": {description: What this node knows., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/changes:
    get:
      summary: The audit trail
      x-roles: [read]
      x-shed: true
      parameters:
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/decide:
    post:
      summary: Route a call
      description: The decision is logged and counted like that of any other call.
      x-roles: [read]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/CallRequest"}}}}
      responses:
        "200": {description: The decision., content: {application/json: {schema: {$ref: "#/components/schemas/Decision"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/explain:
    post:
      summary: Try a call, and see which rows and rules decide it
      description: Nothing is recorded.
      x-roles: [read]
      x-shed: true
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/CallRequest"}}}}
      responses:
        "200": {description: The decision and why., content: {application/json: {schema: {$ref: "#/components/schemas/Explained"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/calls:
    get:
      summary: Recent calls of all nodes
      description: Personal data is masked as in the decision log.
      x-roles: [read]
      x-shed: true
      parameters:
        - {name: q, in: query, description: Words that must each be in the call's JSON., schema: {type: string}}
        - {name: class, in: query, schema: {$ref: "#/components/schemas/Class"}}
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/Calls"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/psaps/{id}/drain:
    parameters:
      - $ref: "#/components/parameters/id"
    put:
      summary: Have all nodes try a PSAP last
      x-roles: [operator]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/DrainRequest"}}}}
      responses:
        "200": {description: Its health now., content: {application/json: {schema: {$ref: "#/components/schemas/DrainResult"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: End a drain, and forget the PSAP's failed calls and probes
      x-roles: [operator]
      responses:
        "200": {description: Its health now., content: {application/json: {schema: {$ref: "#/components/schemas/DrainResult"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/probes:
    get:
      summary: The stored probes of one route
      x-roles: [read]
      x-shed: true
      parameters:
        - {name: psap, in: query, required: true, schema: {type: string}}
        - {name: class, in: query, required: true, schema: {$ref: "#/components/schemas/Class"}}
        - {name: kind, in: query, required: true, schema: {$ref: "#/components/schemas/Kind"}}
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/ProbeHistory"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Probe a route now, and wait for the result
      x-roles: [operator]
      x-shed: true
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/RouteID"}}}}
      responses:
        "200": {description: The probe; it may have failed., content: {application/json: {schema: {$ref: "#/components/schemas/ProbeRecord"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/probes/{id}:
    parameters:
      - $ref: "#/components/parameters/id"
    get:
      summary: One probe with its transcript and modem events
      x-roles: [read]
      x-shed: true
      responses:
        "200": {description: The probe., content: {application/json: {schema: {$ref: "#/components/schemas/ProbeRecord"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/probes/{id}/audio:
    parameters:
      - $ref: "#/components/parameters/id"
    get:
      summary: One probe's recording
      x-roles: [read]
      x-shed: true
      responses:
        "200": {description: "Stereo at 8 kHz: the uplink on the left, the downlink on the right.", content: {audio/wav: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/history:
    get:
      summary: The plans that went live
      x-roles: [read]
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/PlanHistory"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/archive:
    get:
      summary: A plan's files
      x-roles: [read]
      x-shed: true
      parameters:
        - {name: revision, in: query, description: A revision or its first digits; by default the live one., schema: {type: string}}
      responses:
        "200": {description: A zip file., content: {application/zip: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/check:
    post:
      summary: Check a draft without publishing it
      x-roles: [planner]
      x-shed: true
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Draft"}}}}
      responses:
        "200": {description: The outcome; the draft may have failed., content: {application/json: {schema: {$ref: "#/components/schemas/Checked"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/publish:
    post:
      summary: Check a draft and make it live on all nodes
      description: 422 if it fails the check; 409 if someone else changed the plan meanwhile.
      x-roles: [planner]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Draft"}}}}
      responses:
        "200": {description: The history's newest entry., content: {application/json: {schema: {$ref: "#/components/schemas/Published"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/rollback:
    post:
      summary: Make an earlier plan live again
      x-roles: [planner, operator]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/RollbackRequest"}}}}
      responses:
        "200": {description: The history's newest entry., content: {application/json: {schema: {$ref: "#/components/schemas/Published"}}}}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
  responses:
    Error: {description: Why the request is refused., content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
  schemas:
    Class: {enum: [ecall-automatic, ecall-manual, ecall-ambiguous, ecall-test, emergency, non-emergency]}
    Kind: {enum: [inband, ng, voice]}
    Treatment: {enum: [disable, tone, keep]}
    Time: {type: string, format: date-time}
    Error:
      properties:
        error: {type: string}
        check: {$ref: "#/components/schemas/Report"}
        live: {$ref: "#/components/schemas/Entry"}
    Session:
      properties:
        name: {type: string}
        roles: {type: array, items: {enum: [read, planner, operator]}}
    CallRequest:
      description: Exactly one of dtap, isup, gtp, sip, sip_base64 and class. At most 2 MiB.
      examples: [{dtap: 034e2e0140, cell: "geran:001-01-100-7"}]
      properties:
        dtap: {type: string, description: Hex of an EMERGENCY SETUP or SETUP.}
        isup: {type: string, description: "Hex of an IAM, from the CIC on."}
        gtp: {type: string, description: Hex of a GTPv2 message.}
        sip: {type: string, description: An INVITE.}
        sip_base64: {type: string, contentEncoding: base64, description: An INVITE with a binary body.}
        class: {$ref: "#/components/schemas/Class"}
        cell: {type: [string, object], description: "Like geran:001-01-100-7, or as in a decision."}
        imsi: {type: string}
        gateway: {description: "Where the call is on a gateway that is to switch its echo canceller off; see docs/gateways.md. Where tokens are configured, that needs the role operator.", properties: {name: {type: string}, context: {type: [integer, string]}, termination: {type: string}, call_id: {type: string}}}
        at: {$ref: "#/components/schemas/Time"}
    Decision:
      properties:
        decision_id: {type: string}
        timestamp: {$ref: "#/components/schemas/Time"}
        revision: {type: string}
        call: {$ref: "#/components/schemas/Call"}
        routed_as: {$ref: "#/components/schemas/Class"}
        region: {type: string}
        region_source: {enum: [cell, msd, pidf-lo]}
        routes: {type: array, items: {$ref: "#/components/schemas/Route"}}
        reason: {type: string}
        fallback: {type: boolean}
        warnings: {type: array, items: {type: string}}
        outcome: {type: object, description: What became of the call; see docs/decision-log.md.}
    Call:
      properties:
        source: {enum: [dtap, isup, sip, gtp, mncc]}
        class: {$ref: "#/components/schemas/Class"}
        category: {type: integer}
        services: {type: array, items: {type: string}}
        service_urn: {type: string}
        called: {type: string}
        call_id: {type: string}
        caller: {type: object}
        cell: {type: object, description: "rat, mcc, mnc, area and cell."}
        msd: {type: object, description: See docs/msd.md.}
        location: {type: object}
        probe: {type: object}
        unread_cell: {type: string}
        tapped: {type: boolean}
        anomalies: {type: array, items: {type: string}}
    Route:
      properties:
        psap: {type: string}
        uri: {type: string}
        echo_canceller: {$ref: "#/components/schemas/Treatment"}
    Explained:
      allOf: [{$ref: "#/components/schemas/Decision"}]
      properties:
        explanation: {type: object, description: See docs/decide.md.}
    Calls:
      properties:
        calls: {type: array, items: {$ref: "#/components/schemas/RecentCall"}}
    RecentCall:
      allOf: [{$ref: "#/components/schemas/Decision"}]
      properties:
        node: {type: string}
    Status:
      properties:
        node: {type: string}
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        stores: {type: array, items: {$ref: "#/components/schemas/Store"}}
        probe_interval_s: {type: number}
        ping_interval_s: {type: number}
        time: {$ref: "#/components/schemas/Time"}
        plan: {$ref: "#/components/schemas/PlanState"}
        psaps: {type: array, items: {$ref: "#/components/schemas/PSAP"}}
        probes: {type: array, items: {$ref: "#/components/schemas/Standing"}}
    Node:
      properties:
        name: {type: string}
        state: {enum: [up, silent, stopped]}
        version: {type: string}
        plan: {$ref: "#/components/schemas/PlanState"}
        started: {$ref: "#/components/schemas/Time"}
        seen: {$ref: "#/components/schemas/Time"}
    Store:
      properties:
        name: {enum: [local, redis]}
        ok: {type: boolean}
        error: {type: string}
    PlanState:
      properties:
        revision: {type: string}
        since: {$ref: "#/components/schemas/Time"}
        example: {type: boolean}
        problem: {type: string, description: Why a newer plan is not live.}
    PSAP:
      properties:
        id: {type: string}
        regions: {type: array, items: {type: string}}
        classes: {type: array, items: {$ref: "#/components/schemas/Class"}}
        priority: {type: integer}
        uri: {type: string}
        modem: {enum: [pull, push, none]}
        ng_ecall: {type: boolean}
        echo: {$ref: "#/components/schemas/Treatment"}
        test_uri: {type: string}
        source: {type: object, description: The file and row.}
        health: {$ref: "#/components/schemas/Health"}
    Health:
      properties:
        state: {enum: [up, no-msd, down, drained]}
        since: {$ref: "#/components/schemas/Time"}
        cause: {type: string}
        drain: {type: object, description: "by, at and reason."}
    DrainRequest:
      properties:
        reason: {type: string, maxLength: 1000}
    DrainResult:
      properties:
        psap: {type: string}
        health: {$ref: "#/components/schemas/Health"}
        warning: {type: string, description: Set while the change is in this node's memory only.}
    RouteID:
      properties:
        psap: {type: string}
        class: {$ref: "#/components/schemas/Class"}
        kind: {$ref: "#/components/schemas/Kind"}
    Standing:
      allOf: [{$ref: "#/components/schemas/RouteID"}]
      properties:
        last: {$ref: "#/components/schemas/ProbeSummary"}
        last_success: {$ref: "#/components/schemas/ProbeSummary"}
        first_probed: {$ref: "#/components/schemas/Time"}
    ProbeSummary:
      allOf: [{$ref: "#/components/schemas/RouteID"}]
      properties:
        id: {type: string}
        node: {type: string}
        operator: {type: string}
        started: {$ref: "#/components/schemas/Time"}
        ok: {type: boolean}
        reason: {type: string, description: See docs/probes.md.}
        fault: {enum: [prober, routing, call, msd]}
        msd_ms: {type: number}
        has_audio: {type: boolean}
    ProbeRecord:
      allOf: [{$ref: "#/components/schemas/ProbeSummary"}]
      properties:
        meaning: {type: string}
        result: {type: object, description: As from `ecallctl probe --json`.}
    ProbeHistory:
      properties:
        probes: {type: array, items: {$ref: "#/components/schemas/ProbeSummary"}}
    Changes:
      properties:
        changes: {type: array, items: {$ref: "#/components/schemas/Change"}}
    Change:
      properties:
        at: {$ref: "#/components/schemas/Time"}
        by: {type: string}
        from: {type: string}
        node: {type: string}
        action: {enum: [publish, rollback, drain, restore, probe]}
        subject: {type: string}
        comment: {type: string}
        refused: {type: string}
    Draft:
      description: An archive, or else the base revision, with edits. At most 256 MiB.
      properties:
        base: {type: string, description: The revision that the draft means to replace.}
        archive: {type: string, contentEncoding: base64, contentMediaType: application/zip}
        edits: {type: array, items: {$ref: "#/components/schemas/Edit"}}
        comment: {type: string, maxLength: 1000}
    Edit:
      properties:
        name: {type: string, examples: [psaps.csv, policy/ecall.rego]}
        content: {type: string, contentEncoding: base64}
        delete: {type: boolean}
    Checked:
      properties:
        check: {$ref: "#/components/schemas/Report"}
    Report:
      properties:
        revision: {type: string}
        ok: {type: boolean}
        errors: {type: integer}
        warnings: {type: integer}
        problems: {type: array, items: {type: object, description: See docs/plan-check.md.}}
        covered: {type: object}
    Entry:
      properties:
        revision: {type: string}
        at: {$ref: "#/components/schemas/Time"}
        origin: {enum: [publish, rollback, folder, seed]}
        by: {type: string}
        comment: {type: string}
    Published:
      allOf: [{$ref: "#/components/schemas/Entry"}]
      properties:
        check: {$ref: "#/components/schemas/Report"}
    PlanHistory:
      properties:
        live: {type: string}
        history: {type: array, items: {$ref: "#/components/schemas/Entry"}}
    RollbackRequest:
      properties:
        to: {type: string, description: A revision or its first digits; by default the one before the live one.}
        base: {type: string, description: A revision that must still be live.}
        comment: {type: string, maxLength: 1000}
