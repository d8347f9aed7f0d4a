openapi: 3.1.0
info:
  title: ecallctl
  version: "1"
  description: |
    Decisions, health, probes and plans of an ecallctl node. Later releases add endpoints and keys, and remove none.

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
  /v1/reload:
    post:
      summary: Have this node read its tokens and certificates again
      x-roles: [operator]
      responses:
        "200": {description: What has changed., content: {application/json: {schema: {$ref: "#/components/schemas/Reloaded"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/changes:
    get:
      summary: The audit trail, and on request the changes of PSAPs' health
      x-roles: [read]
      x-shed: true
      parameters:
        - {name: health, in: query, description: Also list the changes of health. They have no `by`., schema: {type: boolean}}
        - {name: psap, in: query, description: Only the changes of this PSAP., schema: {type: string}}
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/coverage:
    get:
      summary: Where each class of call goes now from each region, and whether probes prove it
      x-roles: [read]
      x-shed: true
      responses:
        "200": {description: The regions by name., content: {application/json: {schema: {$ref: "#/components/schemas/Coverage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/report:
    get:
      summary: The calls and probes of all nodes in a range of dates
      x-roles: [read]
      x-shed: true
      parameters:
        - {name: from, in: query, description: "The first day or month, in the plan's time zone; by default the first of the last day's month.", schema: {type: string, examples: ["2026-12-24", "2026-12"]}}
        - {name: to, in: query, description: The last day or month; by default today., schema: {type: string}}
        - {name: format, in: query, schema: {enum: [json, csv, html], default: json}}
        - {name: table, in: query, description: The rows of a CSV file., schema: {enum: [calls, time, routes], default: calls}}
      responses:
        "200": {description: The report., content: {application/json: {schema: {$ref: "#/components/schemas/CallReport"}}, text/csv: {}, text/html: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/welfare:
    get:
      summary: The callers whose call failed, and who did not get through afterwards
      description: Personal data is masked as in the decision log. Each request goes into the audit trail.
      x-roles: [operator]
      parameters:
        - {name: since, in: query, description: By default all that are kept., schema: {$ref: "#/components/schemas/Time"}}
      responses:
        "200": {description: The latest failure first., content: {application/json: {schema: {$ref: "#/components/schemas/WelfareList"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/decide:
    post:
      summary: Route a call
      description: The decision is logged and counted like that of any other call. It reads what the tap saw, and leaves that for the call itself. Commanding a gateway needs the role operator, and is audited.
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
        - {name: q, in: query, description: Words that must each be in the call's JSON; one that starts with a minus must not be., schema: {type: string}}
        - {name: psap, in: query, description: Only the calls that were offered to this PSAP or had it as their first route., schema: {type: string}}
        - {name: since, in: query, description: Only the calls from this time on., schema: {type: string, format: date-time}}
        - {name: until, in: query, description: Only the calls before this time., schema: {type: string, format: date-time}}
        - {name: class, in: query, schema: {$ref: "#/components/schemas/Class"}}
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/Calls"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/calls/{id}:
    parameters:
      - $ref: "#/components/parameters/id"
    get:
      summary: One recent call, by its decision_id
      x-roles: [read]
      x-shed: true
      responses:
        "200": {description: The call., content: {application/json: {schema: {$ref: "#/components/schemas/RecentCall"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/psaps/{id}/drain:
    parameters:
      - $ref: "#/components/parameters/id"
    get:
      summary: What a drain would do to eCalls
      x-roles: [read]
      responses:
        "200": {description: Nothing has changed., content: {application/json: {schema: {$ref: "#/components/schemas/DrainResult"}}}}
        default: {$ref: "#/components/responses/Error"}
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
      summary: The stored probes of one test route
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
      summary: Probe a test route now, and wait for the result
      x-roles: [operator]
      x-shed: true
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/RouteID"}}}}
      responses:
        "200": {description: The probe; it may have failed., content: {application/json: {schema: {$ref: "#/components/schemas/ProbeRecord"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/probe-reasons:
    get:
      summary: What each reason of a probe means, and what to do about it
      x-roles: [read]
      responses:
        "200": {description: Every reason., content: {application/json: {schema: {$ref: "#/components/schemas/ProbeReasons"}}}}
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
  /v1/probe-identities/{id}:
    parameters:
      - $ref: "#/components/parameters/id"
      - {name: number, in: query, schema: {type: string}, description: A number that the SIM is about to dial.}
    get:
      summary: Whether the live plan lists an IMSI as a probe's, and where its last call went
      x-roles: [read]
      x-shed: true
      responses:
        "200": {description: What a probe in front of an MSC asks before and after its call., content: {application/json: {schema: {$ref: "#/components/schemas/ProbeIdentity"}}}}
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
  /v1/plan/files:
    get:
      summary: The live plan in a form to edit
      x-roles: [read]
      x-shed: true
      responses:
        "200": {description: Its files and its PSAP table., content: {application/json: {schema: {$ref: "#/components/schemas/PlanFiles"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/map:
    get:
      summary: The outlines and cell sites of the live plan
      x-roles: [read]
      x-shed: true
      responses:
        "200": {description: The map., content: {application/json: {schema: {$ref: "#/components/schemas/Map"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/cells:
    get:
      summary: Search the cells of the live plan
      x-roles: [read]
      x-shed: true
      parameters:
        - {name: q, in: query, description: "Words that must each be in the cell's name, region or doubts.", schema: {type: string}}
        - {name: near, in: query, description: "LAT,LON: only the cells of the nearest site.", schema: {type: string}}
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: The rows found., content: {application/json: {schema: {$ref: "#/components/schemas/Cells"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/diff:
    get:
      summary: Compare two revisions
      x-roles: [read]
      x-shed: true
      parameters:
        - {name: old, in: query, description: A revision or its first digits; by default the live one., schema: {type: string}}
        - {name: new, in: query, description: The same., schema: {type: string}}
      responses:
        "200": {description: The difference., content: {application/json: {schema: {$ref: "#/components/schemas/Compared"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/explain:
    post:
      summary: Try a call on a draft
      description: Nothing is recorded. 422 if the draft fails its check.
      x-roles: [planner]
      x-shed: true
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/DraftTrial"}}}}
      responses:
        "200": {description: The decision and why., content: {application/json: {schema: {$ref: "#/components/schemas/Explained"}}}}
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
  /v1/plan/approve:
    post:
      summary: Let another planner's pending plan go live
      x-roles: [planner]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/PendingRequest"}}}}
      responses:
        "200": {description: How things stand., content: {application/json: {schema: {$ref: "#/components/schemas/Published"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/plan/withdraw:
    post:
      summary: Keep the pending plan from going live
      x-roles: [planner, operator]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/PendingRequest"}}}}
      responses:
        "200": {description: How things stand., content: {application/json: {schema: {$ref: "#/components/schemas/Published"}}}}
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
    Kind: {enum: [inband, ng, voice, echo]}
    Treatment: {enum: [disable, tone, keep]}
    Time: {type: string, format: date-time}
    Error:
      properties:
        error: {type: string}
        check: {$ref: "#/components/schemas/Report"}
        live: {$ref: "#/components/schemas/Entry"}
        drop: {type: string, description: What a plan drops that needs confirm_drop.}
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
        called: {type: string, description: "The number that a trunk calls. By itself it stands for a bare INVITE."}
        msd: {type: string, description: "Hex of an MSD, in place of the message's."}
        trunk: {type: string, description: "The name of the call's source, for the policy."}
        share: {type: integer, description: "0 to 99. By default it follows from the Call-ID, or is random."}
        gateway: {description: "Where the call is on a gateway that is to switch its echo canceller off; see docs/reference/gateways.md. Where tokens are configured, that needs the role operator.", properties: {name: {type: string}, context: {type: [integer, string]}, termination: {type: string}, call_id: {type: string}}}
        at: {description: "The time of a trial. /v1/decide ignores it.", type: string, format: date-time}
    Decision:
      properties:
        decision_id: {type: string}
        timestamp: {$ref: "#/components/schemas/Time"}
        revision: {type: string}
        call: {$ref: "#/components/schemas/Call"}
        routed_as: {$ref: "#/components/schemas/Class"}
        region: {type: string}
        region_source: {enum: [cell, rule, code, msd, pidf-lo]}
        routes: {type: array, items: {$ref: "#/components/schemas/Route"}}
        reason: {type: string}
        fallback: {type: boolean}
        warnings: {type: array, items: {type: string}}
        cell_position: {type: object, description: "lat, lon, and the psaps that are to get them as PIDF-LO."}
        outcome: {type: object, description: What became of the call; see docs/reference/decisions.md.}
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
        msd: {type: object, description: See docs/reference/msd.md.}
        location: {type: object}
        probe: {type: object}
        unread_cell: {type: string}
        routing_number: {type: string}
        location_number: {type: string}
        gstn_location: {type: string}
        cell_by_rule: {type: boolean}
        region_code: {type: string}
        trunk: {type: string}
        share: {type: integer}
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
        explanation: {type: object, description: See docs/reference/decisions.md.}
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
        msd_gaps: {type: array, items: {$ref: "#/components/schemas/MSDGap"}}
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
        attention: {type: array, items: {type: string}, description: "What an operator should look at, in sentences."}
    Alarm:
      properties:
        kind: {enum: [quiet, answer-ratio, ecalls-unflagged, unplaced, repeat-caller]}
        scope: {enum: [network, region, trunk, caller]}
        name: {type: string}
        since: {$ref: "#/components/schemas/Time"}
        text: {type: string, description: The evidence.}
    Figures:
      description: Each call is one of answered, failed, abandoned and unseen.
      properties:
        calls: {type: integer}
        answered: {type: integer}
        failed: {type: integer}
        abandoned: {type: integer}
        unseen: {type: integer, description: "Calls whose outcome cannot be seen, as after a redirection."}
        answer_ratio: {type: number, description: Over the calls whose outcome was seen; absent if there are none.}
        mean_answer_ms: {type: number}
        answered_in_10s: {type: integer}
        ecalls: {type: integer}
        failovers: {type: integer}
        fallbacks: {type: integer}
        unplaced: {type: integer, description: Calls with no region.}
    CallGroup:
      allOf: [{$ref: "#/components/schemas/Figures"}]
      properties:
        name: {type: string}
    CallRow:
      allOf: [{$ref: "#/components/schemas/Figures"}]
      properties:
        region: {type: string, description: Empty for calls that were not placed.}
        class: {$ref: "#/components/schemas/Class"}
        psap: {type: string, description: "The one that answered, or else the first choice."}
    RouteRow:
      allOf: [{$ref: "#/components/schemas/RouteID"}]
      properties:
        probes: {type: integer}
        passed: {type: integer}
        no_verdict: {type: integer}
        availability: {type: number}
        msd_success: {type: number}
        mean_msd_ms: {type: number}
        canceller_measured_off: {type: integer}
        canceller_measured_on: {type: integer}
    CallReport:
      properties:
        from: {type: string, format: date}
        to: {type: string, format: date}
        time_zone: {type: string}
        made: {$ref: "#/components/schemas/Time"}
        warnings: {type: array, items: {type: string}, description: What the report may lack.}
        notes: {type: array, items: {type: string}}
        total: {$ref: "#/components/schemas/Figures"}
        calls: {type: array, items: {$ref: "#/components/schemas/CallRow"}}
        by_region: {type: array, items: {$ref: "#/components/schemas/CallGroup"}}
        by_class: {type: array, items: {$ref: "#/components/schemas/CallGroup"}}
        by_psap: {type: array, items: {$ref: "#/components/schemas/CallGroup"}}
        by_trunk: {type: array, items: {$ref: "#/components/schemas/CallGroup"}}
        step: {enum: [hour, day, month]}
        over_time: {type: array, items: {$ref: "#/components/schemas/CallGroup"}}
        routes: {type: array, items: {$ref: "#/components/schemas/RouteRow"}}
    Unreached:
      description: A caller's last failed call.
      properties:
        at: {$ref: "#/components/schemas/Time"}
        decision_id: {type: string}
        call_id: {type: string}
        node: {type: string}
        class: {$ref: "#/components/schemas/Class"}
        caller: {type: object}
        region: {type: string}
        cell: {type: object}
        fate: {enum: [failed, abandoned]}
        status: {type: integer}
        failures: {type: integer}
        unidentified: {type: boolean, description: "The caller cannot be matched, and may have got through."}
    WelfareList:
      properties:
        callers: {type: array, items: {$ref: "#/components/schemas/Unreached"}}
        masked: {type: boolean}
        warnings: {type: array, items: {type: string}, description: What the list may lack.}
    MSDGap:
      description: A region whose eCalls of a class reach no PSAP that can take an MSD.
      properties:
        region: {type: string, description: Empty for callers who cannot be placed.}
        class: {$ref: "#/components/schemas/Class"}
        inband_only: {type: boolean, description: An MSD in the INVITE still arrives.}
        psap: {type: string, description: Where those calls go first.}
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
        pending: {$ref: "#/components/schemas/Proposal"}
        needs_approval: {type: boolean, description: This node publishes only with a second planner's approval.}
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
        services: {type: array, items: {type: string}}
        weight: {type: number}
        wants_location: {type: boolean}
        extra: {type: object, description: The planner's own columns.}
        source: {type: object, description: The file and row.}
        health: {$ref: "#/components/schemas/Health"}
    Health:
      properties:
        state: {enum: [up, unchecked, no-msd, down, drained]}
        evidence: {enum: [calls, pings, probes], description: What shows that it is up.}
        since: {$ref: "#/components/schemas/Time"}
        cause: {type: string}
        drain: {type: object, description: "by, at, reason and until."}
    DrainRequest:
      properties:
        reason: {type: string, maxLength: 1000}
        until: {type: string, format: date-time, description: When the drain ends; at most a year ahead.}
        seconds: {type: number, description: "How long the drain lasts, in place of until."}
    DrainResult:
      properties:
        psap: {type: string}
        health: {$ref: "#/components/schemas/Health"}
        effects: {type: array, items: {type: string}, description: The eCalls that the drain leaves with no PSAP that can take an MSD.}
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
        passed_at: {type: string, description: The test address of the last success.}
        failures_in_a_row: {type: integer, description: The last probes that failed through the PSAP's fault.}
        failing_since: {$ref: "#/components/schemas/Time"}
        interval_s: {type: number}
    ProbeSummary:
      allOf: [{$ref: "#/components/schemas/RouteID"}]
      properties:
        id: {type: string}
        node: {type: string}
        operator: {type: string}
        started: {$ref: "#/components/schemas/Time"}
        ok: {type: boolean}
        reason: {type: string, description: See docs/reference/probes.md.}
        fault: {enum: [prober, routing, call, msd, canceller]}
        nlp: {enum: [active, inactive, unknown], description: What an echo probe measured of the canceller's non-linear processor.}
        echo_canceller: {enum: [disable, tone, keep], description: The treatment that was asked for.}
        lacks: {enum: [tables, codec, extension, credentials], description: "What the prober lacked. With the fault prober, the test route is unprovable."}
        msd_ms: {type: number}
        has_audio: {type: boolean}
    ProbeRecord:
      allOf: [{$ref: "#/components/schemas/ProbeSummary"}]
      properties:
        meaning: {type: string}
        result: {type: object, description: As from `ecallctl probe --json`.}
    ProbeIdentity:
      properties:
        listed: {type: boolean}
        test_number: {type: string}
        live: {type: boolean, description: The number is an emergency number of the plan.}
        latest_call:
          properties:
            decision_id: {type: string}
            class: {type: string, description: The class with which an emergency setup arrived.}
            psap: {type: string}
            echo_canceller: {type: string}
            reason: {type: string}
    ProbeReasons:
      properties:
        reasons:
          type: array
          items:
            properties:
              reason: {type: string}
              fault: {type: string}
              meaning: {type: string}
              advice: {type: string}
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
        action: {enum: [publish, rollback, drain, restore, probe, gateway, folder, propose, approve, withdraw, lapse, switch, reload, down, no-msd, up, on-trial, drain-ended, probes-fail, probes-pass, welfare]}
        subject: {type: string}
        comment: {type: string}
        refused: {type: string}
    Draft:
      description: An archive, or else the base revision, with edits. At most 256 MiB.
      properties:
        base: {type: string, description: The revision that the draft means to replace.}
        archive: {type: string, contentEncoding: base64, contentMediaType: application/zip}
        edits: {type: array, items: {$ref: "#/components/schemas/Edit"}}
        psaps: {$ref: "#/components/schemas/PSAPTable"}
        moves: {type: array, items: {$ref: "#/components/schemas/Move"}}
        comment: {type: string, maxLength: 1000}
        at: {type: string, format: date-time, description: "When every node is to switch, within a year. Until then the plan is pending."}
        confirm_drop: {type: boolean, description: Publish even if the check reports a drop.}
    Move:
      description: It becomes a row of the plan's overrides.
      properties:
        cell: {type: object, description: "As in a decision; without its key cell, the whole area."}
        last_id: {type: integer, description: The end of a range of cells.}
        region: {type: string}
    DraftTrial:
      properties:
        draft: {$ref: "#/components/schemas/Draft"}
        call: {type: object, description: As for /v1/explain.}
    Compared:
      properties:
        diff: {type: object, description: "As from `ecallctl plan diff --json`."}
        summary: {type: array, items: {type: string}, description: The diff's changes in sentences.}
        files: {type: array, items: {type: object, description: "name, and old and new where the revision has the file, each a PlanFile."}}
    Edit:
      properties:
        name: {type: string, examples: [psaps.csv, policy/ecall.rego]}
        content: {type: string, contentEncoding: base64}
        delete: {type: boolean}
    Checked:
      properties:
        check: {$ref: "#/components/schemas/Report"}
        diff: {type: object, description: "Against the live plan, if the draft passes; as from `ecallctl plan diff --json`."}
        summary: {type: array, items: {type: string}, description: The diff's changes in sentences.}
        drop: {type: string, description: "What the draft drops of the live plan, if that needs confirm_drop."}
    Report:
      properties:
        revision: {type: string}
        ok: {type: boolean}
        errors: {type: integer}
        warnings: {type: integer}
        problems: {type: array, items: {type: object, description: See docs/reference/plan-check.md.}}
        notes: {description: What a sound choice costs. They ask for no change., type: array, items: {type: string}}
        covered: {type: object}
        read: {description: "What was read of each file and sheet.", type: array, items: {type: object}}
        cells: {description: "The first 1,000 cells that have doubts.", type: array, items: {type: object}}
        cells_in_doubt: {type: integer}
    Entry:
      properties:
        revision: {type: string}
        at: {$ref: "#/components/schemas/Time"}
        origin: {enum: [publish, rollback, folder, seed, schedule]}
        by: {type: string}
        comment: {type: string}
        approved_by: {type: string}
        proposal: {type: string, description: The id under which the plan was pending.}
    Proposal:
      description: A plan that was published to go live at a set instant or on approval.
      properties:
        id: {type: string}
        revision: {type: string}
        state: {enum: [unapproved, scheduled, done, withdrawn, lapsed, expired], description: In the first two it is pending.}
        base: {type: string, description: The revision that it is to replace. It lapses if another does so first.}
        base_at: {$ref: "#/components/schemas/Time"}
        at: {$ref: "#/components/schemas/Time"}
        needs_approval: {type: boolean}
        drop: {type: string, description: The large drop that its author has confirmed.}
        proposed: {$ref: "#/components/schemas/Signature"}
        approved: {$ref: "#/components/schemas/Signature"}
        withdrawn: {$ref: "#/components/schemas/Signature"}
    Signature:
      properties:
        by: {type: string}
        at: {$ref: "#/components/schemas/Time"}
        comment: {type: string}
    Reloaded:
      properties:
        node: {type: string}
        changed: {type: array, items: {type: string}, description: The keys whose new values are in force.}
        need_restart: {type: array, items: {type: string}, description: The keys whose new values are not.}
    PendingRequest:
      properties:
        revision: {type: string, description: The pending revision or its first digits. A withdrawal may leave it out.}
        comment: {type: string, maxLength: 1000}
    Published:
      allOf: [{$ref: "#/components/schemas/Entry"}]
      description: The live plan's entry, and what else the change has come to.
      properties:
        pending: {$ref: "#/components/schemas/Proposal"}
        ended: {$ref: "#/components/schemas/Proposal"}
        unshared: {type: boolean, description: Only this node knows of the change until Redis is back.}
        check: {$ref: "#/components/schemas/Report"}
    PlanHistory:
      properties:
        live: {type: string}
        history: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        pending: {$ref: "#/components/schemas/Proposal"}
        proposals: {type: array, items: {$ref: "#/components/schemas/Proposal"}, description: "The last ten, the newest first."}
    RollbackRequest:
      properties:
        to: {type: string, description: A revision or its first digits; by default the one before the live one. After a rollback it must be given.}
        base: {type: string, description: A revision that must still be live.}
        comment: {type: string, maxLength: 1000}
    Coverage:
      properties:
        revision: {type: string}
        regions: {type: array, items: {$ref: "#/components/schemas/CoveredRegion"}}
    CoveredRegion:
      properties:
        name: {type: string, description: Empty for callers who cannot be placed.}
        cells: {type: integer}
        offers: {type: array, items: {$ref: "#/components/schemas/Offer"}}
    Offer:
      description: What becomes of a home subscriber's call on 2G, now, with no MSD in its signalling.
      properties:
        class: {$ref: "#/components/schemas/Class"}
        verdict: {enum: [failing, diverted, unproven, proven], description: See docs/reference/console.md.}
        psap: {type: string, description: The PSAP that is tried first.}
        planned: {type: string, description: The PSAP that would be if all were well.}
        fallback: {type: boolean}
        by_rat: {type: object, additionalProperties: {type: string}, description: "The first PSAP on each technology, where that is another."}
        others: {type: array, items: {type: string}, description: PSAPs that the policy puts first for other calls of this class and region.}
        failure: {$ref: "#/components/schemas/ProbeSummary"}
        proof: {$ref: "#/components/schemas/ProbeSummary"}
    Map:
      properties:
        revision: {type: string}
        regions: {type: array, items: {type: object, description: "name, cells and a simplified shape: the coordinates of a GeoJSON MultiPolygon."}}
        rats: {type: array, items: {type: string}}
        sites:
          type: string
          contentEncoding: base64
          description: >-
            12 little-endian bytes for each position, region and technology that has cells: float32 longitude,
            float32 latitude, and a uint32 that is 256 times the index into regions plus the index into rats.
        doubted: {type: array, items: {type: integer}, description: "The sites that have a cell in doubt, by their index."}
        unplaced: {type: integer, description: The cells that have no position.}
    Cells:
      properties:
        total: {type: integer, description: How many match.}
        cells: {type: array, items: {type: object, description: "cell, last_id, region, lat, lon, has_position, source and doubts."}}
    PlanFiles:
      properties:
        revision: {type: string}
        files: {type: array, items: {$ref: "#/components/schemas/PlanFile"}}
        psaps: {$ref: "#/components/schemas/PSAPTable"}
    PlanFile:
      properties:
        name: {type: string}
        size: {type: integer}
        sha256: {type: string}
        text: {type: string, description: "Only up to 1 MiB, of Rego and YAML files, and of the overrides, the region table and the planner's own tables as CSV."}
        shipped: {type: boolean, description: "It is part of the program, and not of the plan."}
    PSAPTable:
      description: The nine columns of docs/reference/plan-files.md, then the planner's own. In a draft it becomes psaps.csv.
      properties:
        headings: {type: array, items: {type: string}}
        rows: {type: array, items: {$ref: "#/components/schemas/PSAPRow"}}
    PSAPRow:
      properties:
        values: {type: array, items: {type: string}}
        source: {type: object, description: The file and row; ignored in a draft.}
