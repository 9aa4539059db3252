blueprint:
  name: heatflock bookings from a calendar
  description: >-
    Books each coming event of a calendar with heatflock: a holiday, a warmer room or hot water.
    An event that is moved or deleted is moved or cancelled within five minutes. Make one
    automation for each kind, with a calendar or a word of its own.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    calendar:
      name: Calendar
      selector:
        entity: {filter: {domain: calendar}}
    word:
      name: Word
      description: Only events with this in their title are booked. Without one, all are.
      default: ""
      selector:
        text:
    lowest:
      name: Lowest room temperature
      description: Such as 15 °C for a holiday, or 22 °C for guests. 0 leaves it as it is.
      default: 0
      selector:
        number: {min: 0, max: 86, step: 0.5, mode: box}
    highest:
      name: Highest room temperature
      description: Such as 29 °C for a holiday in a home that cools.
      default: 0
      selector:
        number: {min: 0, max: 86, step: 0.5, mode: box}
    tank:
      name: Hot water
      description: Such as 52 °C for a bath.
      default: 0
      selector:
        number: {min: 0, max: 160, step: 1, mode: box}
    fahrenheit:
      name: These are in °F
      default: false
      selector:
        boolean:
    advanced:
      name: Advanced
      collapsed: true
      input:
        building:
          name: The home's name
          default: house
          selector:
            text:
        ensemble:
          name: Ensemble
          default: homes
          selector:
            text:
        prefix:
          name: Topic prefix
          default: heatflock
          selector:
            text:

mode: queued
max: 2
max_exceeded: silent

variables:
  calendar: !input calendar
  word: !input word
  fahrenheit: !input fahrenheit
  given:
    comfort_min_c: !input lowest
    comfort_max_c: !input highest
    tank_min_c: !input tank
  prefix: !input prefix
  ensemble: !input ensemble
  building: !input building
  whose: "{{ ensemble }}/{{ building }}"
  # The ids of this automation's bookings begin so, and it touches no others.
  mark: "{{ calendar[:60] }}/{{ (word | string | lower)[:30] }}/"

triggers:
  # A calendar tells of a change only if it concerns its next event.
  - trigger: time_pattern
    minutes: /5
  - trigger: state
    entity_id: !input calendar

conditions: "{{ has_value(calendar) }}"

actions:
  - alias: Read the calendar. If that fails, the run ends and nothing is cancelled
    action: calendar.get_events
    target:
      entity_id: !input calendar
    data:
      duration: {days: 14}
    response_variable: agenda

  - alias: Hear what heatflock holds. Silence means nothing
    wait_for_trigger:
      - trigger: mqtt
        topic: "{{ prefix }}/bookings/{{ whose }}"
    timeout: 5

  - variables:
      held: >-
        {% set body = wait.trigger.payload_json | default({}) if wait.trigger else {} %}
        {{ body.get('bookings', []) | selectattr('id', 'match', mark | regex_replace('(\\W)', '\\\\\\1')) | list }}
      wanted: >-
        {% set found = namespace(all={}, wishes={}) %}
        {% for key, value in given.items() if value %}
          {% set found.wishes = dict(found.wishes, **{key: ((value - 32) / 1.8 if fahrenheit else value) | round(2)}) %}
        {% endfor %}
        {% for event in agenda[calendar].events if word | string | lower in event.summary | lower %}
          {#- A whole day has no zone, and is a local one. #}
          {% set start, end = [event.start, event.end] | map('as_datetime') | map('as_local') | map('as_timestamp') | map('int') %}
          {% set id = mark ~ start ~ '-' ~ (end - start) %}
          {% if end > start and end > as_timestamp(now()) + 60 %}
            {% set span = {'start': start | timestamp_custom('%Y-%m-%dT%H:%M:%SZ', false),
                           'end': end | timestamp_custom('%Y-%m-%dT%H:%M:%SZ', false)} %}
            {% set found.all = dict(found.all, **{id: dict(found.wishes, id=id, **span)}) %}
          {% endif %}
        {% endfor %}
        {{ (found.all.values() | sort(attribute='start'))[:20] }}
      requests: >-
        {% set found = namespace(all=wanted | reject('in', held) | list) %}
        {% for each in held if each.id not in wanted | map(attribute='id') %}
          {% set found.all = [{'id': each.id}] + found.all %}
        {% endfor %}
        {{ found.all }}

  - repeat:
      for_each: "{{ requests }}"
      sequence:
        - action: mqtt.publish
          data:
            topic: "{{ prefix }}/booking/{{ whose }}"
            payload: "{{ repeat.item | to_json }}"
            qos: 1
