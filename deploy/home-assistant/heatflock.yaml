blueprint:
  name: heatflock
  description: >-
    Reports this home to a heatflock daemon over MQTT, and applies its setpoints. When a command
    runs out, the thermostat returns to the last setpoint that a person gave it. The automation
    always shows as running, since it watches for that. Before you switch it off, opt out and wait
    until your setpoint is back.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    climate:
      name: Thermostat
      description: Switch its own weekly programme off, since each step would count as yours.
      selector:
        entity: {filter: {domain: climate}}
    power:
      name: Heat pump's electric power
      description: All of it, with the back-up heater and hot water.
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
          description: The tank is steered only with this.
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
max: 10
max_exceeded: silent

trigger_variables:
  prefix: !input prefix
  ensemble: !input ensemble
  building: !input building

variables:
  climate: !input climate
  power: !input power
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
  # `auto` is the device's own choice, which is known to be heating only if it cannot cool.
  hvac_mode: &hvac_mode >-
    {% set action = state_attr(climate, 'hvac_action') %}
    {% set can_cool = (state_attr(climate, 'hvac_modes') or []) | select('in', ['cool', 'heat_cool', 'dry']) | list %}
    {% if is_state(climate, 'heat') or (is_state(climate, 'auto') and not can_cool
          and action in [none, 'heating', 'preheating', 'defrosting', 'idle']) %}
      heat
    {% elif is_state(climate, 'cool') or action == 'cooling' %}
      cool
    {% else %}
      off
    {% endif %}

triggers:
  - trigger: time_pattern
    seconds: !input report_at
    id: timer
  - trigger: state
    entity_id: !input climate
    attribute: temperature
  - trigger: state
    entity_id: !input price
    id: price
  # Tomorrow's prices may come without a change of that entity.
  - trigger: time_pattern
    minutes: 5
    id: price
  # This keeps the subscription in place while the keeper is between two waits.
  - trigger: mqtt
    topic: "{{ prefix }}/command/{{ ensemble }}/{{ building }}"
    id: command

conditions:
  - "{{ trigger.id | default('') != 'command' }}"

actions:
  - alias: As the keeper, recall what was written before
    if: "{{ keeper }}"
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

  - alias: Report
    action: mqtt.publish
    continue_on_error: true
    data:
      topic: "{{ prefix }}/telemetry/{{ whose }}"
      payload: >-
        {%- set fahrenheit = state_attr(climate, 'min_temp') | float(0) > 30 %}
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
        {#- A thermostat that is not heating reads as set for a holiday, so it is left alone. #}
        {%- set setpoint = celsius(climate, 'temperature') if hvac_mode == 'heat' else '' %}
        {%- set values = {
              'indoor_c': celsius(room or climate, 'current_temperature') if has_value(climate) else '',
              'setpoint_c': setpoint or 5,
              'power_kw': kw(power),
              'outdoor_c': celsius(outdoor, 'temperature'),
              'tank_c': celsius(tank, 'current_temperature'),
              'tank_setpoint_c': celsius(tank, 'temperature') if 'water_heater.' in tank else '',
              'hot_water_kw': kw(tank_power),
              'grid_kw': kw(grid),
              'battery_kw': kw(battery)} %}
        {%- set known = values.items() | selectattr(1) | list %}
        {%- set numbers = zip(known | map(attribute=0), known | map(attribute=1) | map('float')) %}
        {{- dict(numbers, hvac_mode=hvac_mode) | to_json }}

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
            - trigger: state
              entity_id: !input climate
              attribute: temperature
            - trigger: state
              entity_id: !input tank
              attribute: temperature
          timeout: >-
            {% set time = as_timestamp(now()) %}
            {% set due = memory.values() | map(attribute='until') | select('gt', time) | list %}
            {{ 0 if repeat.first else ((due + [time + 60]) | min - time) | round(0, 'ceil') }}
        - variables:
            command: >-
              {% set body = wait.trigger.payload_json | default if wait.trigger else none %}
              {{ body if body is mapping else {} }}
            hvac_mode: *hvac_mode
            fahrenheit: "{{ state_attr(climate, 'min_temp') | float(0) > 30 }}"
            step: "{{ state_attr(climate, 'target_temp_step') or (1 if fahrenheit else 0.5) }}"
            wanted_profile: >-
              {{ dict({'setpoint_step_k': (step / (1.8 if fahrenheit else 1)) | round(4)}, **profile) }}

        - repeat:
            for_each: "{{ [climate] + ([tank] if 'water_heater.' in tank else []) }}"
            sequence:
              - variables:
                  entity: "{{ repeat.item }}"
                  time: "{{ as_timestamp(now()) }}"
                  shown: "{{ state_attr(entity, 'temperature') | float(none) }}"
              - condition: >-
                  {{ shown is not none and has_value(entity) and
                     (hvac_mode == 'heat' if entity == climate else states(entity) != 'off') }}
              # `own` is the last setpoint that a person gave, and `written` the last that we did.
              # `before` is what it showed then, and stays until our write shows. Some devices only
              # seem to take a write, and fall back on the `earlier` one, which is no person's.
              # `displaced` lists each value of ours that something else has replaced and may put
              # back, with the `own` of that time, and when to forget it.
              - variables:
                  was: >-
                    {{ dict({'own': shown, 'written': shown, 'before': none, 'earlier': none, 'until': 0,
                             'manual_until': 0, 'displaced': [], 'hot_until': 0}, **memory.get(entity, {})) }}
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
                  ours: "{{ command if entity == climate else command.get('hot_water', {}) }}"
                  stated: "{{ [as_timestamp(command.get('valid_until'), 0), time + 7200] | min }}"
                  fresh: >-
                    {{ is_number(ours.get('setpoint_c')) and stated > time and ours.get('hvac_mode') != 'cool' }}
                  until: >-
                    {{ 0 if ours.get('reason') in ['released', 'opt_out'] else stated if fresh else seen.until }}
                  target: >-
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
              # The broker has the record before the device has the write.
              - if: "{{ record != memory.get(entity) }}"
                then:
                  - variables:
                      memory: "{{ dict(memory, **{entity: record}) }}"
                  - &remember
                    action: mqtt.publish
                    continue_on_error: true
                    data:
                      topic: "{{ prefix }}/blueprint/{{ whose }}/memory"
                      payload: "{{ memory | to_json }}"
                      qos: 1
                      retain: true
              - condition: "{{ write }}"
              - action: "{{ entity.split('.')[0] }}.set_temperature"
                continue_on_error: true
                target:
                  entity_id: "{{ entity }}"
                data:
                  temperature: "{{ target }}"
              # A device that answers at once has done so before the next wait begins.
              - if: "{{ state_attr(entity, 'temperature') | float(none) == target }}"
                then:
                  - variables:
                      memory: "{{ dict(memory, **{entity: dict(record, before=none)}) }}"
                  - *remember

        - alias: Tell the daemon the thermostat's step, every hour in case the broker has forgotten
          if: "{{ has_value(climate) and [wanted_profile, now().hour] != announced }}"
          then:
            - action: mqtt.publish
              continue_on_error: true
              data:
                topic: "{{ prefix }}/profile/{{ whose }}"
                payload: "{{ wanted_profile | to_json }}"
                qos: 1
                retain: true
            - variables:
                announced: "{{ [wanted_profile, now().hour] }}"
