"""Every metric's name, type, labels and meaning. docs/metrics.md lists the same."""

from typing import NamedTuple

JOULES_PER_WH = 3600
JOULES_PER_KWH = 3_600_000


class Family(NamedTuple):
    labels: tuple[str, ...]
    help: str


_METER = ("meter",)
_MEASURED = ("meter", "measures")
_PHASE = ("meter", "phase")
_ACCOUNT = ("account", "fuel")
_ZONE = ("zone",)
_SAVING = ("zone", "schedule")
_ALERT = ("subject", "kind", "severity", "building", "currency", "fuel", "incident")
_FIXED = ("subject", "building", "currency", "fuel")
_STANDING = (*_FIXED, "kind", "pattern", "incident")

FAMILIES = {
    "build_info": Family(("version", "role"), "The running version and role."),
    "meter_info": Family(
        ("meter", "building", "profile", "gateway", "parent", "measures"), "A listed meter."
    ),
    "meter_up": Family(_METER, "1 if the latest poll succeeded. Polls run on their own timer."),
    "meter_last_success_timestamp_seconds": Family(_METER, "When a poll last succeeded."),
    "meter_power_watts": Family(_METER, "Active power at the latest poll; negative is export."),
    "meter_apparent_power_voltamperes": Family(_METER, "Apparent power at the latest poll."),
    "meter_energy_joules_total": Family(_METER, "Imported energy, across resets and rollovers."),
    "meter_export_energy_joules_total": Family(_METER, "Exported energy, likewise."),
    "meter_voltage_volts": Family(_PHASE, "Line-to-neutral voltage at the latest poll."),
    "meter_current_amperes": Family(_PHASE, "Current at the latest poll."),
    "meter_power_factor_ratio": Family(_METER, "Power factor at the latest poll."),
    "meter_frequency_hertz": Family(_METER, "Frequency at the latest poll."),
    "meter_register_events_total": Family(
        ("meter", "event"), "Glitches, resets and rollovers of energy registers."
    ),
    "meter_ignored_messages_total": Family(
        ("meter", "reason"), "MQTT messages: bad, empty, retained, repeated, late or overflow."
    ),
    "meter_up_to_date_timestamp_seconds": Family(
        _METER, "Of a file meter or a formula: the end of its latest slot."
    ),
    "meter_learning": Family(_METER, "1 while there is too little history to judge the meter."),
    "meter_not_judged": Family(("meter", "reason"), "1 while its readings cannot be judged."),
    "meter_slot_power_watts": Family(_METER, "Mean power in the latest judged slot."),
    "meter_expected_power_watts": Family(_METER, "What was expected in that slot."),
    "meter_lower_bound_watts": Family(_METER, "The lowest normal power in that slot."),
    "meter_upper_bound_watts": Family(_METER, "The highest normal power in that slot."),
    "thermal_power_watts": Family(
        _MEASURED, "Of gas or heat at the latest poll, if it gives that."
    ),
    "thermal_energy_joules_total": Family(_MEASURED, "Its total, if it counts energy."),
    "thermal_slot_power_watts": Family(_MEASURED, "Mean gas or heat in the latest judged slot."),
    "thermal_expected_power_watts": Family(_MEASURED, "What was expected in that slot."),
    "thermal_lower_bound_watts": Family(_MEASURED, "The least that was normal in that slot."),
    "thermal_upper_bound_watts": Family(_MEASURED, "The most that was normal in that slot."),
    "flow_cubic_meters_per_second": Family(_MEASURED, "Of gas or water at the latest poll."),
    "flow_cubic_meters_total": Family(_MEASURED, "Its total, if it counts a volume."),
    "flow_slot_cubic_meters_per_second": Family(_MEASURED, "Mean water in the latest judged slot."),
    "flow_expected_cubic_meters_per_second": Family(_MEASURED, "What was expected in that slot."),
    "flow_lower_bound_cubic_meters_per_second": Family(_MEASURED, "The least that was normal."),
    "flow_upper_bound_cubic_meters_per_second": Family(_MEASURED, "The most that was normal."),
    "detector_score": Family(("meter", "detector"), "The latest score; higher is stranger."),
    "demand_peak_watts": Family(_METER, "The billing month's highest half hour so far."),
    "demand_limit_watts": Family(_METER, "A half hour above this adds to the demand charge."),
    "demand_shed_watts": Family(_METER, "The load to shed, while a costly peak can be avoided."),
    "alert_active": Family(_ALERT, "1 for each open incident; absent once it has cleared."),
    "alert_start_timestamp_seconds": Family(_ALERT, "When the incident's fault began."),
    "alert_excess_joules": Family(_ALERT, "Energy above expected so far; negative for a drop."),
    "alert_excess_cubic_meters": Family(_ALERT, "The same for water."),
    "alert_cost": Family(_ALERT, "What that energy has cost, in the tariff's currency."),
    "alert_yearly_cost": Family(_ALERT, "What the fault would cost in a year if it went on."),
    "alert_co2_grams": Family(_ALERT, "The CO2 from that energy."),
    "alert_submeter_info": Family((*_ALERT, "submeter"), "A submeter that shows the same fault."),
    "alert_meters": Family(_ALERT, "How many meters show a site event."),
    "alert_acknowledged": Family(_ALERT, "1 once a person has acknowledged the incident."),
    "waste_start_timestamp_seconds": Family(_STANDING, "When each standing waste began."),
    "waste_yearly_cost": Family(_STANDING, "What it costs in a year if it goes on."),
    "waste_cost": Family(_STANDING, "What it has cost so far."),
    "waste_excess_joules": Family(_STANDING, "The energy that it has wasted so far."),
    "waste_excess_cubic_meters": Family(_STANDING, "The same for water."),
    "waste_co2_grams": Family(_STANDING, "The CO2 from that energy."),
    "waste_acknowledged": Family(_STANDING, "1 once a person has acknowledged it."),
    "waste_fixed_incidents": Family(_FIXED, "The subject's standing waste that has been fixed."),
    "waste_saved_cost": Family(_FIXED, "What those fixes have saved since."),
    "waste_saved_joules": Family(_FIXED, "That saving as energy."),
    "waste_saved_cubic_meters": Family(_FIXED, "That saving as water."),
    "waste_saved_co2_grams": Family(_FIXED, "That saving as CO2."),
    "switch_up": Family(("switch",), "1 if the latest poll of the switch succeeded."),
    "switch_last_success_timestamp_seconds": Family(("switch",), "When a poll last succeeded."),
    "zone_occupied_ratio": Family(_ZONE, "The share of the zone's desks that were occupied."),
    "zone_ports": Family(_ZONE, "The zone's ports that count as desks."),
    "zone_lights_needed": Family(_ZONE, "0 only if the zone is known to be empty."),
    "zone_lights_reason_info": Family(("zone", "reason"), "Why the lights are needed, or not."),
    "zone_switch_off_timestamp_seconds": Family(_ZONE, "The latest dynamic switch-off."),
    "zone_schedule_on_seconds": Family(("zone", "day"), "The static switch-on, from midnight."),
    "zone_schedule_off_seconds": Family(("zone", "day"), "The static switch-off; 0 if never on."),
    "zone_saving_ratio": Family(_SAVING, "The share of present lighting that it would have saved."),
    "zone_saving_joules": Family(_SAVING, "That saving as energy, over the last 28 days."),
    "zone_saving_cost": Family(_SAVING, "That saving in the tariff's currency."),
    "zone_left_dark_ratio": Family(_SAVING, "The share of occupied slots that it left dark."),
    "port_occupied_ratio": Family(("switch", "port"), "The chance of presence. Off by default."),
    "bills_job_due_timestamp_seconds": Family((), "The latest day on which the job was due."),
    "bills_job_last_success_timestamp_seconds": Family((), "When it last ran; 0 if never."),
    "bills_billed_until_timestamp_seconds": Family((), "The end of the newest month billed."),
    "bills_accounts": Family(("state",), "Accounts in the latest run: tested or left_out."),
    "account_energy_joules": Family(_ACCOUNT, "Use in the account's latest month."),
    "account_use_ratio": Family(_ACCOUNT, "That month's use over what was expected."),
    "account_performance_ratio": Family(_ACCOUNT, "The share of like buildings that use more."),
    "weather_available": Family((), "1 if detection has a temperature from the last three days."),
    "polls_total": Family(("result",), "Meter polls: ok, error or missed."),
    "polling_restarts_total": Family((), "Times that the polling process has had to be replaced."),
    "outbox_records": Family((), "Records waiting in the outbox."),
    "outbox_bytes": Family((), "The size of the records waiting in the outbox."),
    "outbox_limit_bytes": Family((), "The size at which the outbox drops its oldest records."),
    "outbox_dropped_records_total": Family((), "Records lost to the outbox's cap or a full disk."),
    "consumer_lag_records": Family((), "Records that this analyser has yet to read."),
    "records_total": Family(("result",), "Records read: ok, failed_poll, duplicate or rejected."),
    "detector_failures_total": Family((), "Times that a detector raised an error."),
    "component_up": Family(("component",), "1 if this part of the daemon is working."),
    "component_failures_total": Family(("component",), "Internal errors that it has outlived."),
    "component_last_success_timestamp_seconds": Family(("component",), "When it last worked."),
}
