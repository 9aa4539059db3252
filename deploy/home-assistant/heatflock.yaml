blueprint:
  name: heatflock
  description: >-
    Reports this home to a heatflock daemon over MQTT, and applies its setpoints. When a command
    runs out, the thermostat returns to the last setpoints that a person gave it. The automation
    always shows as running, since it watches for that. Before you switch it off, opt out and wait
    until your setpoint is back.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    climate:
      name: Thermostat
      description: >-
        Leave it out for a water heater alone.
      default: []
      selector:
        entity: {filter: {domain: climate}}
    power:
      name: The unit's electric power
      description: >-
        All of it, with the back-up heater and hot water. If you have no meter, fill in
        "Without a meter" below.
      default: []
      selector:
        entity: {filter: {domain: sensor, device_class: power}}
    more:
      name: Optional entities
      input:
        room:
          name: Room temperature
          description: In place of the thermostat's own sensor.
          default: []
          selector:
            entity: {filter: {domain: sensor, device_class: temperature}}
        humidity:
          name: Room humidity
          description: In place of the thermostat's own sensor.
          default: []
          selector:
            entity: {filter: {domain: sensor, device_class: humidity}}
        outdoor:
          name: Outdoor temperature
          default: []
          selector:
            entity: {filter: [{domain: sensor, device_class: temperature}, {domain: weather}]}
        tank:
          name: Hot-water tank
          description: A water heater can be steered. A temperature sensor is only reported.
          default: []
          selector:
            entity: {filter: [{domain: water_heater}, {domain: sensor, device_class: temperature}]}
        tank_power:
          name: Electric power for hot water
          description: Beside a thermostat, the tank is steered only with this.
          default: []
          selector:
            entity: {filter: {domain: sensor, device_class: power}}
        grid:
          name: Power at the home's meter
          description: It must be negative while the home exports.
          default: []
          selector:
            entity: {filter: {domain: sensor, device_class: power}}
        battery:
          name: Power of the home's battery
          description: It must be positive while the battery charges.
          default: []
          selector:
            entity: {filter: {domain: sensor, device_class: power}}
        price:
          name: Electricity price
          description: >-
            A price sensor of Nord Pool or Tibber, Octopus's day rates, or any sensor whose
            attributes list the coming prices. A fixed tariff needs none.
          default: []
          selector:
            entity: {filter: {domain: [sensor, event]}}
    unmetered:
      name: Without a meter
      collapsed: true
      input:
        rated_kw:
          name: Electric power while the unit runs
          description: 0 leaves it to the ensemble.
          default: 0
          selector:
            number: {min: 0, max: 100, step: 0.1, unit_of_measurement: kW, mode: box}
        running:
          name: Whether the unit runs
          description: In place of what the thermostat says that it is doing.
          default: []
          selector:
            entity: {filter: {domain: binary_sensor}}
    cooling:
      name: Cooling
      description: In the thermostat's unit. 0 leaves a value to the ensemble.
      collapsed: true
      input:
        cooling_normal:
          name: Your usual setpoint
          default: 0
          selector: &degrees
            number: {min: 0, max: 95, step: 0.1, mode: box}
        cooling_lowest:
          name: Coolest that the room may be
          default: 0
          selector: *degrees
        cooling_highest:
          name: Warmest that the room may be
          default: 0
          selector: *degrees
    advanced:
      name: Advanced
      collapsed: true
      input:
        building:
          name: Name of this home
          default: house
          selector: {text: }
        ensemble:
          name: Ensemble
          default: homes
          selector: {text: }
        own_prices:
          name: The prices are for this ensemble alone
          default: false
          selector: {boolean: }
        prefix:
          name: Topic prefix
          default: heatflock
          selector: {text: }
        manual_h:
          name: How long your own change stands
          default: 4
          selector:
            number: {min: 0, max: 168, step: 0.5, unit_of_measurement: h, mode: box}
        report_at:
          name: How often to report
          default: "0"
          selector:
            select:
              options:
                - {label: Every minute, value: "0"}
                - {label: Every 10 seconds, value: /10}
        profile:
          name: More keys for this home's profile
          default: {}
          selector: {object: }

# Each trigger starts a short run that reports. One run of the timer stays behind as the keeper,
# which alone writes. If it fails, or Home Assistant restarts, the timer's next run takes its place.
mode: parallel
max: 20
max_exceeded: silent

trigger_variables:
  prefix: !input prefix
  ensemble: !input ensemble
  building: !input building

variables:
  thermostat: !input climate
  # A water heater alone has none, and no entity can have this name.
  climate: "{{ thermostat or 'climate._' }}"
  power: !input power
  running: !input running
  rated_kw: !input rated_kw
  humidity: !input humidity
  cooling:
    normal_c: !input cooling_normal
    comfort_min_c: !input cooling_lowest
    comfort_max_c: !input cooling_highest
  room: !input room
  outdoor: !input outdoor
  tank: !input tank
  tank_power: !input tank_power
  grid: !input grid
  battery: !input battery
  price: !input price
  own_prices: !input own_prices
  manual_h: !input manual_h
  profile: !input profile
  whose: "{{ ensemble }}/{{ building }}"
  keeper: "{{ trigger.id | default('') == 'timer' and this.attributes.current | default(0) == 0 }}"
  memory: {}
  side_key: "{{ climate }}/side"

triggers:
  - trigger: time_pattern
    seconds: !input report_at
    id: timer
  - trigger: state
    entity_id: !input climate
    attribute: temperature
  # A report at each start and stop makes the time that the unit ran exact.
  - trigger: state
    entity_id: !input climate
    attribute: hvac_action
  - trigger: state
    entity_id: !input running
    to:
  - trigger: state
    entity_id: !input price
    id: price
  # Tomorrow's prices may come without a change of that entity.
  - trigger: time_pattern
    minutes: 5
    id: price
  # This also keeps the subscription in place while the keeper is between two waits.
  - trigger: mqtt
    topic: "{{ prefix }}/command/{{ ensemble }}/{{ building }}"
    id: command

actions:
  - alias: Offer a command once more, since the keeper hears nothing in the middle of a round
    if: "{{ trigger.id | default('') == 'command' }}"
    then:
      - variables:
          came: "{{ as_timestamp(now()) }}"
      - delay: 2
      - event: heatflock_command
        event_data:
          whose: "{{ whose }}"
          came: "{{ came }}"
          body: "{{ trigger.payload_json | default({}) }}"
      - stop: The keeper applies it

  - &look
    alias: See what the thermostat is set to do
    variables:
      fahrenheit: >-
        {{ state_attr(climate, 'min_temp') | float(0) > 30 if thermostat
           else 'water_heater.' in tank and state_attr(tank, 'max_temp') | float(0) > 100 }}
      can_cool: >-
        {{ (state_attr(climate, 'hvac_modes') or []) | select('in', ['cool', 'heat_cool', 'dry']) | list != [] }}
      chooses: "{{ is_state(climate, 'heat_cool') or (is_state(climate, 'auto') and can_cool) }}"
      ranged: >-
        {{ is_number(state_attr(climate, 'target_temp_low')) and is_number(state_attr(climate, 'target_temp_high'))
           and (chooses or state_attr(climate, 'temperature') is none) }}
      # A unit that chooses by one setpoint would heat at a coast from cooling, so it counts as off.
      # One with two is on the side on which it works, or last worked.
      hvac_mode: >-
        {% set action = state_attr(climate, 'hvac_action') %}
        {% set heats = action in ['heating', 'preheating', 'defrosting'] %}
        {% set room_now = state_attr(climate, 'current_temperature') | float(none) if action is none else none %}
        {% if states(climate) in ['heat', 'cool'] %}
          {{ states(climate) }}
        {% elif not chooses %}
          {{ 'heat' if is_state(climate, 'auto') and (heats or action in [none, 'idle']) else 'off' }}
        {% elif not ranged %}
          off
        {% elif heats or (room_now is not none and room_now < state_attr(climate, 'target_temp_low')) %}
          heat
        {% elif action == 'cooling' or (room_now is not none and room_now > state_attr(climate, 'target_temp_high')) %}
          cool
        {% else %}
          {{ memory.get(side_key, {}).get('side', 'off') }}
        {% endif %}

  - alias: Recall what was written before, and the side on which an idle unit last worked
    if: "{{ keeper or (chooses and ranged and hvac_mode == 'off') }}"
    then:
      # Without a broker this fails and ends the run, so that silence below means "nothing".
      - action: mqtt.publish
        data:
          topic: "{{ prefix }}/blueprint/{{ whose }}/alive"
          payload: "{{ now().isoformat() }}"
          qos: 1
      - wait_for_trigger:
          - trigger: mqtt
            topic: "{{ prefix }}/blueprint/{{ whose }}/memory"
        timeout: 5
      - variables:
          memory: "{{ wait.trigger.payload_json | default({}) if wait.trigger else {} }}"
          announced: []
          heard: {came: 0, body: {}}
      - *look

  - alias: Report
    action: mqtt.publish
    continue_on_error: true
    data:
      topic: "{{ prefix }}/telemetry/{{ whose }}"
      payload: >-
        {%- macro celsius(entity, attribute) %}
          {%- if entity and has_value(entity) %}
            {%- set sensor = entity.startswith('sensor.') %}
            {%- set value = (states(entity) if sensor else state_attr(entity, attribute)) | float(none) %}
            {%- set unit = state_attr(entity, 'unit_of_measurement') or state_attr(entity, 'temperature_unit')
                  or ('°F' if fahrenheit else '°C') %}
            {%- if value is not none %}
              {{- {'°F': (value - 32) / 1.8, 'K': value - 273.15}.get(unit, value) | round(2) }}
            {%- endif %}
          {%- endif %}
        {%- endmacro %}
        {%- macro kw(entity) %}
          {%- set factor = {'mW': 0.000001, 'W': 0.001, 'kW': 1, 'MW': 1000}.get(
                state_attr(entity, 'unit_of_measurement')) if entity else none %}
          {%- if factor and is_number(states(entity)) %}
            {{- (states(entity) | float * factor) | round(4) }}
          {%- endif %}
        {%- endmacro %}
        {#- What counts is the time since the last report, and so the state before a change. #}
        {%- macro ran(entity) %}
          {%- set state = trigger.from_state if trigger.entity_id | default('') == entity else states[entity] %}
          {%- if state and state.state in ['on', 'off'] %}
            {{- (state.state == 'on') | int }}
          {%- elif state and state.attributes.get('hvac_action') %}
            {{- (state.attributes.hvac_action not in ['off', 'idle', 'fan']) | int }}
          {%- endif %}
        {%- endmacro %}
        {%- set dial = {'heat': 'target_temp_low', 'cool': 'target_temp_high'}.get(hvac_mode) if ranged else 'temperature' %}
        {%- set setpoint = celsius(climate, dial) if hvac_mode != 'off' else '' %}
        {%- set indoor = celsius(room or climate, 'current_temperature') if has_value(climate) else '' %}
        {%- set moist = states(humidity) if humidity else state_attr(climate, 'current_humidity') %}
        {#- A thermostat that cannot be steered reads as set for a holiday, so it is left alone.
            A home whose room is unknown must not pass for a water heater alone. #}
        {%- set values = {
              'indoor_c': indoor,
              'setpoint_c': (setpoint or 5) if thermostat else '',
              'humidity_percent': moist | string if is_number(moist) else '',
              'power_kw': kw(power),
              'running': '' if power else ran(running or climate),
              'outdoor_c': celsius(outdoor, 'temperature'),
              'tank_c': celsius(tank, 'current_temperature') if indoor or not thermostat else '',
              'tank_setpoint_c': celsius(tank, 'temperature') if 'water_heater.' in tank else '',
              'hot_water_kw': kw(tank_power),
              'grid_kw': kw(grid),
              'battery_kw': kw(battery)} %}
        {%- set known = values.items() | selectattr(1) | list %}
        {%- set numbers = zip(known | map(attribute=0), known | map(attribute=1) | map('float')) %}
        {%- set mode = {'hvac_mode': hvac_mode if setpoint else 'off'} if thermostat else {} %}
        {{- dict(numbers, **mode) | to_json }}

  - alias: Forward the prices
    if: "{{ price | length > 0 and (keeper or trigger.id | default('') == 'price') }}"
    then:
      # The core integrations list no prices, and give them through an action.
      - variables:
          from_nord_pool: "{{ price in integration_entities('nordpool') and state_attr(price, 'raw_today') is none }}"
          today: {}
          tomorrow: {}
          tibber: {}
      - if: "{{ from_nord_pool }}"
        then:
          - action: nordpool.get_prices_for_date
            continue_on_error: true
            data: {config_entry: "{{ config_entry_id(price) }}", date: "{{ now().date() }}"}
            response_variable: today
      # Asking before the auction has closed would only fill the log with errors.
      - if: "{{ from_nord_pool and utcnow().hour >= 11 }}"
        then:
          - action: nordpool.get_prices_for_date
            continue_on_error: true
            data: {config_entry: "{{ config_entry_id(price) }}", date: "{{ utcnow().date() + timedelta(days=1) }}"}
            response_variable: tomorrow
      - if: "{{ price in integration_entities('tibber') }}"
        then:
          - action: tibber.get_prices
            continue_on_error: true
            data: {end: "{{ (today_at() + timedelta(days=2)).isoformat() }}"}
            response_variable: tibber
      - variables:
          prices: >-
            {%- set attributes = states[price].attributes if states[price] else {} %}
            {%- set cents = (attributes.get('price_in_cents') or attributes.get('use_cent')) and attributes.get('currency') %}
            {%- set found = namespace(rows={}, prices=[], unit=attributes.get('unit_of_measurement')) %}
            {#- A `forecast` is somebody's guess, and must not pass for a published price. #}
            {%- set found.lists = attributes.items() | rejectattr(0, 'eq', 'forecast') | map(attribute=1) | list %}
            {#- An action answers for every area or home, and the sensor's device is named after its own. #}
            {%- for answer in [today, tomorrow, tibber.get('prices', {})] %}
              {%- for name, rows in answer.items() if answer | length == 1
                    or device_attr(price, 'name') in [name, 'Nord Pool ' ~ name] %}
                {%- set found.lists = found.lists + [rows] %}
              {%- endfor %}
            {%- endfor %}
            {%- if from_nord_pool and found.unit %}
              {%- set found.unit = found.unit.split('/')[0] ~ '/MWh' %}
            {%- elif price.endswith(('_current_day_rates', '_next_day_rates')) %}
              {#- Octopus has an entity for each day. #}
              {%- set found.unit = 'GBP/kWh' %}
              {%- for day in ['current', 'next'] %}
                {%- set entity = price | regex_replace('(current|next)_day_rates$', day ~ '_day_rates') %}
                {%- set found.lists = found.lists + [state_attr(entity, 'rates')] %}
              {%- endfor %}
            {%- endif %}
            {%- for rows in found.lists if rows is iterable and rows is not string %}
              {%- for row in rows if row is mapping %}
                {%- set start = ['start', 'start_time', 'startsAt', 'time', 'hour'] | select('in', row) | first | default %}
                {%- set end = ['end', 'end_time'] | select('in', row) | first | default %}
                {%- set key = ['value', 'price', 'price_per_kwh', 'total', 'value_inc_vat'] | select('in', row) | first | default %}
                {%- if start and key and as_timestamp(row[start], none) %}
                  {%- set span = [as_timestamp(row[end], none) if end else none, row[key] | float(none)] %}
                  {%- set found.rows = dict((found.rows.items() | list) + [(as_timestamp(row[start]), span)]) %}
                {%- endif %}
              {%- endfor %}
            {%- endfor %}
            {#- A row without an end lasts as long as the shorter of the steps beside it. #}
            {%- for start in found.rows | sort %}
              {%- set end, value = found.rows[start] %}
              {%- set steps = [loop.nextitem | default(start + 3600) - start, start - loop.previtem | default(start - 3600)] %}
              {%- if value is not none %}
                {%- set found.prices = found.prices + [{
                      'start': start | timestamp_utc,
                      'end': (end or start + ([steps[loop.last | int], 3600] | min)) | timestamp_utc,
                      'price': value / 100 if cents else value}] %}
              {%- endif %}
            {%- endfor %}
            {{- {'unit': attributes.currency ~ '/' ~ attributes.unit if cents else found.unit, 'prices': found.prices} }}
      - if: "{{ prices.prices | length > 0 }}"
        then:
          - action: mqtt.publish
            continue_on_error: true
            data:
              topic: "{{ prefix }}/prices{{ '/' ~ ensemble if own_prices else '' }}"
              payload: "{{ prices | to_json }}"
              qos: 1
              retain: true
          - action: persistent_notification.dismiss
            data: {notification_id: "heatflock_prices_{{ whose }}"}
        else:
          - action: persistent_notification.create
            data:
              notification_id: "heatflock_prices_{{ whose }}"
              title: heatflock gets no prices
              message: >-
                {{ price }} gives no list of coming prices, so none were sent. With ENTSO-e choose the
                sensor of the average price, and with Octopus the current day's rates. Otherwise, check
                that its integration works.

  - condition: "{{ keeper }}"

  - alias: Keep the thermostat and the tank
    repeat:
      # A loop with `while` is cut off after 10,000 rounds.
      count: 1000000000
      sequence:
        - wait_for_trigger:
            - trigger: mqtt
              topic: "{{ prefix }}/command/{{ whose }}"
              id: command
            - trigger: event
              event_type: heatflock_command
              event_data: {whose: "{{ whose }}"}
            - trigger: state
              entity_id: !input climate
              attribute: temperature
            - trigger: state
              entity_id: !input climate
              attribute: target_temp_low
            - trigger: state
              entity_id: !input climate
              attribute: target_temp_high
            - trigger: state
              entity_id: !input climate
              attribute: hvac_action
            - trigger: state
              entity_id: !input climate
              to:
            - trigger: state
              entity_id: !input tank
              attribute: temperature
          timeout: >-
            {% set time = as_timestamp(now()) %}
            {% set due = memory.values() | map(attribute='until') | select('gt', time) | list %}
            {{ 0 if repeat.first else ((due + [time + 60]) | min - time) | round(0, 'ceil') }}
        - variables:
            offered: "{{ wait.trigger.event.data if wait.trigger and wait.trigger.platform == 'event' else none }}"
            command: >-
              {% set body = offered.body if offered else wait.trigger.payload_json | default if wait.trigger else none %}
              {{ body if body is mapping else {} }}
        - condition: "{{ not offered or (offered.came > heard.came and command != heard.body) }}"
        - variables:
            heard: >-
              {{ {'came': offered.came if offered else as_timestamp(now()), 'body': command} if command else heard }}
        - *look
        - variables:
            time: "{{ as_timestamp(now()) }}"
            step: "{{ state_attr(climate, 'target_temp_step') or (1 if fahrenheit else 0.5) }}"
            wanted_profile: >-
              {% set found = namespace(cooling={}) %}
              {% for key, value in cooling.items() if value %}
                {% set found.cooling = dict(found.cooling, **{key: ((value - 32) / 1.8 if fahrenheit else value) | round(2)}) %}
              {% endfor %}
              {% set own = {'setpoint_step_k': (step / (1.8 if fahrenheit else 1)) | round(4) if thermostat else 0,
                            'rated_kw': rated_kw, 'cooling': found.cooling} %}
              {{ dict(own.items() | selectattr(1) | list, **profile) }}
            # Each setpoint has a record of its own, and that of the unit's side comes first.
            keys: "{{ {'heat': climate, 'cool': climate ~ '/cool'} }}"
            dials: >-
              {% set found = namespace(all=[]) %}
              {% for side in [hvac_mode, 'cool' if hvac_mode == 'heat' else 'heat'][:1 + ranged] if hvac_mode != 'off' %}
                {% set field = {'heat': 'target_temp_low', 'cool': 'target_temp_high'}[side] if ranged else 'temperature' %}
                {% set found.all = found.all + [{
                      'entity': climate, 'key': keys[side], 'field': field, 'side': side,
                      'other': keys['cool' if side == 'heat' else 'heat'], 'shown': state_attr(climate, field) | float(none)}] %}
              {% endfor %}
              {% if 'water_heater.' in tank and has_value(tank) and states(tank) != 'off' %}
                {% set found.all = found.all + [{
                      'entity': tank, 'key': tank, 'field': 'temperature', 'side': 'heat',
                      'other': none, 'shown': state_attr(tank, 'temperature') | float(none)}] %}
              {% endif %}
              {{ found.all | rejectattr('shown', 'none') | list }}
            records: {}
            by_hand: false
            written_to: []

        - alias: Find out whose value each setpoint holds
          repeat:
            for_each: "{{ dials }}"
            sequence:
              - variables:
                  dial: "{{ repeat.item }}"
                  entity: "{{ dial.entity }}"
                  shown: "{{ dial.shown }}"
              # `own` is the last setpoint that a person gave, and `written` the last that we did.
              # `before` is what it showed then, and stays until our write shows. Some devices only
              # seem to take a write, and fall back on the `earlier` one, which is no person's.
              # `displaced` lists each value of ours that something else has replaced and may put
              # back, with the `own` of that time, and when to forget it.
              - variables:
                  # A unit with one setpoint for both modes takes our value along into the other.
                  was: >-
                    {% set kept, left = memory.get(dial.key, {}), memory.get(dial.other) %}
                    {% set carried = left and not ranged and memory.get(side_key, {}).get('side', 'heat') != dial.side
                          and shown == left.written and shown not in [left.own, kept.get('written')] %}
                    {% set known = dict({'own': left.own if carried else shown, 'written': shown, 'before': none, 'earlier': none,
                                         'until': 0, 'manual_until': 0, 'displaced': [], 'hot_until': 0}, **kept) %}
                    {{ dict(known, written=shown, before=none, until=0) if carried else known }}
                  displaced: "{{ was.displaced | rejectattr('until', 'lt', time) | list }}"
                  hot: "{{ none if entity == climate else 140 if fahrenheit else 60 }}"
                  is_hot: "{{ hot is not none and shown >= hot }}"
                  # The end of a tank's range may lie between two of its degrees, and show as either.
                  slack: >-
                    {{ 0.99 if entity != climate and was.written != was.own and was.written % 1 else 0.05 }}
                  change: >-
                    {% set pending = was.before is not none %}
                    {% if pending and shown == was.before %}
                      pending
                    {% elif (shown - was.written) | abs <= [slack, (1 if fahrenheit else 0.55) if pending else 0] | max %}
                      ours
                    {% elif shown == was.earlier and shown != was.own and (not is_hot or time < was.hot_until) %}
                      ours
                    {% elif shown in displaced | map(attribute='value') %}
                      put back
                    {% else %}
                      theirs
                    {% endif %}
              - alias: A tank that is turned hot, as in its own cycle against legionella, is left so
                condition: "{{ not is_hot or change != 'theirs' or shown <= was.own }}"
              - variables:
                  seen: >-
                    {% if change == 'pending' %}
                      {{ was }}
                    {% elif change == 'ours' %}
                      {{ dict(was, written=shown, before=none) }}
                    {% elif change == 'put back' %}
                      {% set found = displaced | selectattr('value', 'eq', shown) | list | last %}
                      {{ dict(was, own=found.own, written=shown, before=none, earlier=none, manual_until=0,
                              displaced=displaced[:displaced.index(found)]) }}
                    {% else %}
                      {% set kept = namespace(all=displaced) %}
                      {% for value in [was.before, was.written] if value not in [none, was.own] %}
                        {% set kept.all = kept.all + [{'value': value, 'own': was.own, 'until': time + 366 * 86400}] %}
                      {% endfor %}
                      {{ dict(was, own=shown, written=shown, before=none, earlier=none,
                              manual_until=time + 3600 * manual_h, displaced=kept.all[-4:]) }}
                    {% endif %}
                  records: "{{ dict(records, **{dial.key: seen}) }}"
                  by_hand: "{{ by_hand or (entity == climate and change == 'theirs') }}"

        - alias: If a person has turned one end up to the other's own value, both stand as they are
          if: >-
            {{ ranged and by_hand and records[keys.cool].own - records[keys.heat].own < (3 if fahrenheit else 1.5) }}
          then:
            - variables:
                records: >-
                  {% set found = namespace(all=records) %}
                  {% for dial in dials if dial.entity == climate %}
                    {% set found.all = dict(found.all, **{dial.key: dict(records[dial.key], own=dial.shown, written=dial.shown, before=none)}) %}
                  {% endfor %}
                  {{ found.all }}

        - alias: Work out what each is to hold
          repeat:
            for_each: "{{ dials | selectattr('key', 'in', records) | list }}"
            sequence:
              - variables:
                  dial: "{{ repeat.item }}"
                  entity: "{{ dial.entity }}"
                  shown: "{{ dial.shown }}"
                  # A daemon that knows the thermostat's programme says what that holds. A change to
                  # that value which the daemon has seen, and does not call manual, was a step.
                  # A release only replaces a value of ours, since a person's may be a holiday.
                  seen: >-
                    {% set was = records[dial.key] %}
                    {% if dial.key == climate and is_number(command.get('programme_c')) and command.get('reason') != 'manual'
                          and (command.get('reason') not in ['released', 'opt_out'] or was.written != was.own)
                          and as_timestamp(command.get('valid_until'), 0) > time %}
                      {% set value = command.programme_c | float * 1.8 + 32 if fahrenheit else command.programme_c | float %}
                      {% set own = ((value / step + 0.5) // 1 * step) | round(2) %}
                      {% set stepped = (was.own - own) | abs < 0.05
                            and was.manual_until - 3600 * manual_h <= as_timestamp(command.get('time'), time) %}
                      {{ dict(was, own=own, manual_until=0, displaced=[]) if stepped and was.manual_until
                         else dict(was, own=own) if was.manual_until <= time else was }}
                    {% else %}
                      {{ was }}
                    {% endif %}
                  hot: "{{ none if entity == climate else 140 if fahrenheit else 60 }}"
                  is_hot: "{{ hot is not none and shown >= hot }}"
                  idle: "{{ entity == climate and dial.side != hvac_mode }}"
                  ours: "{{ command if entity == climate else command.get('hot_water', {}) }}"
                  stated: "{{ [as_timestamp(command.get('valid_until'), 0), time + 7200] | min }}"
                  # A thermostat that the daemon leaves alone must not keep a value of ours for good.
                  fresh: >-
                    {{ is_number(ours.get('setpoint_c')) and stated > time and ours.get('hvac_mode', 'heat') == dial.side
                       and not (entity == climate and ours.get('reason') == 'manual') }}
                  until: >-
                    {{ 0 if idle or ours.get('reason') in ['released', 'opt_out'] else stated if fresh else seen.until }}
                  asked: >-
                    {% if until <= time %}
                      {{ seen.own }}
                    {% elif fresh and seen.manual_until <= time and ours.get('reason') not in ['manual', 'legionella'] %}
                      {% set value = ours.setpoint_c | float * 1.8 + 32 if fahrenheit else ours.setpoint_c | float %}
                      {% set own_step = step if entity == climate else 1 %}
                      {% set value = (value / own_step + 0.5) // 1 * own_step %}
                      {% set value = [state_attr(entity, 'min_temp') | float(value), value | round(2),
                                      state_attr(entity, 'max_temp') | float(value)] | median %}
                      {{ [value, seen.own] | max if hot is not none and seen.own >= hot else value }}
                    {% else %}
                      {{ none }}
                    {% endif %}
                  # The idle end gives way, so that the gap stays the thermostat's own or 3 K. The other stops
                  # 1 K short of the idle end's own value, which then calls for nothing when it comes back.
                  target: >-
                    {% if entity == climate and ranged %}
                      {% set other, sign = records[dial.other], 1 if dial.side == 'heat' else -1 %}
                      {% set gap = [sign * (other.own - seen.own), 0, 5 if fahrenheit else 3] | median %}
                      {% if idle %}
                        {% set value = sign * ([sign * seen.own, sign * other.written - gap] | min) %}
                        {{ [state_attr(entity, 'min_temp') | float(value), value | round(2),
                            state_attr(entity, 'max_temp') | float(value)] | median }}
                      {% else %}
                        {% set margin = gap if other.manual_until > time else [gap, 2 if fahrenheit else 1] | min %}
                        {% set furthest = (other.own - sign * margin) | round(2) %}
                        {{ furthest if sign * ((seen.written if asked is none else asked) - furthest) > 0.05 else asked }}
                      {% endif %}
                    {% else %}
                      {{ asked }}
                    {% endif %}
                  write: >-
                    {% set gap = 0.99 if entity != climate and target not in [none, seen.own] and target % 1 else 0.05 %}
                    {{ target is not none and ((target - shown) | abs > gap or (target - seen.written) | abs > gap) }}
                  # Once we steer again, what was displaced is kept for a day. A tank that falls back on
                  # a hot value of ours is turned down once more, since it may as well be a person's.
                  record: >-
                    {% if write %}
                      {% set kept = namespace(all=[]) %}
                      {% for each in seen.displaced if each.until > time %}
                        {% set kept.all = kept.all + [dict(each, until=[each.until, time + 86400] | min)] %}
                      {% endfor %}
                      {{ dict(seen, until=until, written=target, earlier=shown, before=shown if target != shown else none,
                              displaced=kept.all, hot_until=time + 2100 if is_hot and shown != seen.earlier else 0) }}
                    {% else %}
                      {{ dict(seen, until=until) }}
                    {% endif %}
                  records: "{{ dict(records, **{dial.key: record}) }}"
                  written_to: "{{ (written_to + ([entity] if write else [])) | unique | list }}"

        - if: "{{ hvac_mode != 'off' }}"
          then:
            - variables:
                records: "{{ dict(records, **{side_key: {'side': hvac_mode, 'until': 0} }) }}"
        # The broker has the records before a device has the write.
        - &remember
          if: "{{ dict(memory, **records) != memory }}"
          then:
            - variables:
                memory: "{{ dict(memory, **records) }}"
            - &store
              action: mqtt.publish
              continue_on_error: true
              data:
                topic: "{{ prefix }}/blueprint/{{ whose }}/memory"
                payload: "{{ memory | to_json }}"
                qos: 1
                retain: true

        - alias: Write, and both ends of a range together
          repeat:
            for_each: "{{ written_to }}"
            sequence:
              - action: "{{ repeat.item.split('.')[0] }}.set_temperature"
                continue_on_error: true
                target:
                  entity_id: "{{ repeat.item }}"
                data: >-
                  {% set found = namespace(all={}) %}
                  {% for dial in dials if dial.entity == repeat.item %}
                    {% set found.all = dict(found.all, **{dial.field: records[dial.key].written}) %}
                  {% endfor %}
                  {{ found.all }}
        # A device that answers at once has done so before the next wait begins.
        - variables:
            records: >-
              {% set found = namespace(all=records) %}
              {% for dial in dials if dial.entity in written_to
                    and state_attr(dial.entity, dial.field) | float(none) == records[dial.key].written %}
                {% set found.all = dict(found.all, **{dial.key: dict(records[dial.key], before=none)}) %}
              {% endfor %}
              {{ found.all }}
        - *remember

        - alias: Tell the home's profile, every hour in case the broker has forgotten
          if: "{{ has_value(thermostat or tank or climate) and [wanted_profile, now().hour] != announced }}"
          then:
            - *store
            - action: mqtt.publish
              continue_on_error: true
              data:
                topic: "{{ prefix }}/profile/{{ whose }}"
                payload: "{{ wanted_profile | to_json }}"
                qos: 1
                retain: true
            - variables:
                announced: "{{ [wanted_profile, now().hour] }}"
