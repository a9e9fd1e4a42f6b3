"""The monthly job in metrics."""

from daemon.monthly.outcome import AccountResult
from daemon.monthly.supervisor import MonthlyJob
from daemon.site.months import first_day, parse_month
from daemon.web.common.families import JOULES_PER_KWH
from daemon.web.common.scrape import Scrape


def add_bills(scrape: Scrape, job: MonthlyJob) -> None:
    if not job.leads() or not job.in_use:
        return
    outcome = job.outcome
    scrape.add("bills_job_due_timestamp_seconds", job.last_due())
    scrape.add("bills_job_last_success_timestamp_seconds", job.state.finished_at or 0)
    if outcome.month:
        end = job.site.midnight(first_day(parse_month(outcome.month, "") + 1))
        scrape.add("bills_billed_until_timestamp_seconds", end)
    tested = sum(account.evidence.forecast_score is not None for account in outcome.accounts)
    scrape.add("bills_accounts", tested, "tested")
    scrape.add("bills_accounts", len(outcome.accounts) - tested, "left_out")
    for account in outcome.accounts:
        if account.month:
            _add_account(scrape, account)


def _add_account(scrape: Scrape, account: AccountResult) -> None:
    labels = account.account, account.fuel
    actual, expected = account.latest_use()
    if account.kwh_per_unit:
        joules = account.kwh_per_unit * JOULES_PER_KWH
        scrape.add("account_energy_joules", actual, *labels, scale=joules)
    if actual is not None and expected:
        scrape.add("account_use_ratio", actual / expected, *labels)
    scrape.add("account_performance_ratio", account.indicators.get("total"), *labels, scale=0.01)
