apiVersion: 1
deleteRules:
- orgId: 1
  uid: heatflock-cold  # heatflock-unwell covers it
groups:
- orgId: 1
  name: heatflock
  folder: heatflock
  interval: 5m
  rules:
  - uid: heatflock-silent
    title: The daemon is silent
    condition: C
    for: 0s
    noDataState: Alerting
    execErrState: Error
    annotations:
      summary: An instance that ran in the last two days has logged no slot for an hour. Run heatflock status.
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 172800  # InfluxDB 3 Core refuses to read over three days
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT moving_average(count("problems"), 5) FROM "daemon" WHERE $timeFilter GROUP BY time(15m), "instance" fill(0)
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.1
  - uid: heatflock-missing
    title: Buildings are missing
    condition: C
    for: 30m
    noDataState: OK
    execErrState: Error
    annotations:
      summary: Over a tenth of the buildings did not report. Check the broker and the network.
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT mean("reporting") / mean("buildings") FROM "fleet" WHERE $timeFilter GROUP BY "ensemble"
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.9
  - uid: heatflock-prices
    title: There are no prices
    condition: C
    for: 15m
    noDataState: OK
    execErrState: Error
    annotations:
      summary: Homes are on normal. Check whatever publishes prices.
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("reason_no_prices") FROM "modes" WHERE $timeFilter GROUP BY "ensemble"
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: heatflock-solver
    title: Solving fails
    condition: C
    for: 15m
    noDataState: OK
    execErrState: Error
    annotations:
      summary: Homes are on normal. The journal has the traceback.
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("reason_solver") FROM "modes" WHERE $timeFilter GROUP BY "ensemble"
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: heatflock-model
    title: The model is not trusted
    condition: C
    for: 6h
    noDataState: OK
    execErrState: Error
    annotations:
      summary: Homes are on normal. Check rated_kw and the units.
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("trusted") FROM "model" WHERE $timeFilter GROUP BY "ensemble"
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 1
  - uid: heatflock-limit
    title: A limit will not be held
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: Comfort, or load that is not steered, needs more. Run heatflock status.
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("shortfall_kw") FROM "outlook" WHERE $timeFilter GROUP BY "ensemble"
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: heatflock-storage
    title: State cannot be saved
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: Free space in the state directory.
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("storage_failing") FROM "daemon" WHERE $timeFilter GROUP BY "instance"
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: heatflock-unwell
    title: A home is not well
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: '{{ $labels.building }} in {{ $labels.ensemble }} has the problem {{ $labels.name }}. {{ $labels.remedy }}'
    data:
    - refId: A
      datasourceUid: heatflock
      relativeTimeRange:
        from: 1200
        to: 0
      model:
        refId: A
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "problem" WHERE $timeFilter AND "building" != '-' GROUP BY "ensemble", "building", "name", "remedy"
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
