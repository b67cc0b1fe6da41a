"""The statements that write to a log."""

STAGE = """
drop table if exists pg_temp.staged, pg_temp.compared;
create temporary table staged (
    n bigint, part int, place text, key text, time timestamptz, expert text, params text, chosen text,
    truth text, broken_rule text, kept text, digest text, fault text, sampling_weight float8, readings text
) on commit drop;
alter table staged alter params set storage external
"""
TYPES = ["int8", "int4", "text", "text", "timestamptz", *["text"] * 8, "float8", "text"]

# Without an id, a decision is known by its content and by how often that has stood in its file so far.
# Where a revision has changed the stored content, the decision keeps the key that its first content gave it.
COMPARE = """
create temporary table compared on commit drop as
with nameless as (
    select *, row_number() over (partition by part, digest order by n) as occurrence
    from (select n, part, place, digest, chosen, broken_rule, kept, readings from staged where fault is null and key is null) s
), restated as (
    select digest, key, row_number() over (partition by digest order by arrival) as occurrence
    from (
        select distinct on (key) key, digest, arrival from tacitly.decisions
        where :revised and problem_id = :problem and key ~ '^[0-9a-f]{16}-[0-9]+$' order by key, version desc
    ) latest
), keyed as (
    select n, place, s.digest, case when :restate then chosen end as chosen, broken_rule, kept::jsonb, readings,
        coalesce(r.key, left(s.digest, 16) || '-' || s.occurrence) as key
    from nameless s left join restated r on r.digest = s.digest::uuid and r.occurrence = s.occurrence
    union all select n, place, digest, case when :restate then chosen end, broken_rule, kept::jsonb, readings, key
    from staged where fault is null and key is not null
), ranked as (
    select *, first_value(n) over same as first, first_value(digest) over same <> last_value(digest) over same as differs,
        case when digest = first_value(digest) over same then last_value(place) over same
            else first_value(place) over same end as other_place
    from keyed window same as (partition by key order by digest, n rows between unbounded preceding and unbounded following)
)
select r.n, r.key, r.place, r.other_place, old.id, old.version, old.arrival, old.withdrawn,
    case when old.time is null then old.placed_at end as placed_at,
    case when :restate then r.kept else coalesce(old.kept || r.kept, r.kept, old.kept) end as kept,
    case when not :restate then old.readings end as readings,
    case
        when r.differs then 'twice'
        when r.n <> r.first then 'duplicate'
        when old.id is null then 'new'
        when old.withdrawn then case when :replace and not :unattended then 'replaced' else 'withdrawn' end
        when old.digest <> r.digest::uuid then case when :replace then 'replaced' else 'conflict' end
        when :restate and (old.chosen::text, old.broken_rule, old.kept, old.readings)
            is distinct from (r.chosen, r.broken_rule, r.kept, r.readings::jsonb) then 'replaced'
        -- This is how a decision that was stored without its spellings gets them.
        when :replace and exists (
            select from jsonb_object_keys(r.readings::jsonb) name where old.readings -> name is null
        ) then 'replaced'
        when r.kept is null or old.kept || r.kept = old.kept then 'duplicate'
        -- Further kept columns change nothing that was stored.
        when old.kept is null or old.kept || r.kept = r.kept || old.kept then 'replaced'
        when :replace then 'replaced'
        else 'conflict'
    end as verdict
from ranked r left join lateral (
    select * from tacitly.decisions d where d.problem_id = :problem and d.key = r.key and :filled
    order by version desc limit 1
) old on true
"""
# A spreadsheet or DataFrame may have rewritten the ids, and then a known decision would be added again.
RESPELLED = r"""
select c.key, d.key from compared c join tacitly.decisions d
    on d.problem_id = :problem and d.key = coalesce(substring(c.key from '^(\d+)\.0$'), c.key || '.0')
where c.verdict = 'new' limit 1
"""
REJECT_CONFLICTS = """
update staged s set key = c.key, fault = c.place || ': decision ' || quote_literal(c.key) || case c.verdict
    when 'twice' then ' also stands at ' || c.other_place || ', with other content. Give each its own id.'
    else ' is in the log already, with other content. To store this as its new version, add --replace.' end,
    params = json_build_array(json_build_object('decision', c.key, 'params', s.params, 'chosen', s.chosen))::text
from compared c where c.n = s.n and c.verdict in ('twice', 'conflict')
"""
MERGE = """
insert into tacitly.decisions (problem_id, key, version, revision, replaces, placed_at, arrival, time, expert,
    params, chosen, truth, broken_rule, kept, sampling_weight, digest, readings)
select :problem, c.key, coalesce(c.version, 0) + 1, :revision, c.id, coalesce(s.time, c.placed_at, statement_timestamp()),
    coalesce(c.arrival, :arrivals + s.n), s.time, s.expert, s.params::json, s.chosen::json, s.truth::json,
    s.broken_rule, c.kept, s.sampling_weight, s.digest::uuid,
    coalesce(c.readings || s.readings::jsonb, s.readings::jsonb, c.readings)
from staged s join compared c using (n) where c.verdict in ('new', 'replaced')
"""
WITHDRAWN_WITHOUT_ID = """
select count(*) from tacitly.decisions d
where problem_id = :problem and withdrawn and key ~ '^[0-9a-f]{16}-[0-9]+$'
    and not exists (select from tacitly.decisions later where later.replaces = d.id)
    and exists (
        select from compared c join staged s using (n) join tacitly.decisions old on old.id = c.id
        where old.digest <> s.digest::uuid
    )
"""
KEEP_REJECTED = """
insert into tacitly.rejections (problem_id, key, reason, rows, digest)
select :problem, case when digest is null then key end, fault, params::json, md5(fault || params)::uuid
from staged where fault is not null order by n on conflict do nothing
"""
WITHDRAW = """
insert into tacitly.decisions (problem_id, key, version, revision, replaces, withdrawn, placed_at, arrival, time,
    expert, params, chosen, kept, digest, readings)
select problem_id, key, version + 1, :revision, id, true, placed_at, arrival, time, expert, '{}', 'null', kept, digest,
    readings
from (
    select distinct on (key) * from tacitly.decisions where problem_id = :problem and key = any(:keys)
    order by key, version desc
) latest where not withdrawn returning key
"""

# It does nothing if the problem has changed since the decisions were read, or if the log knows one of their ids.
APPEND = """
with problem as (
    update tacitly.problems set revision = revision + 1, arrivals = arrivals + %(count)s, size = size + %(count)s
    where id = %(problem)s and definition = %(definition)s and memory::jsonb = %(memory)s::jsonb and not exists (
        select from json_array_elements_text(%(spellings)s::json) spelling, lateral (
            select from tacitly.decisions where problem_id = %(problem)s and key = spelling limit 1
        ) known
    )
    returning id, revision, arrivals - %(count)s as arrivals, clock_timestamp() as now
)
insert into tacitly.decisions (problem_id, key, version, revision, placed_at, arrival, time, expert,
    params, chosen, truth, broken_rule, kept, sampling_weight, digest, readings)
select p.id, r->>0, 1, p.revision, coalesce((r->>1)::timestamptz, p.now), p.arrivals + n, (r->>1)::timestamptz, r->>2,
    (r->>3)::json, (r->>4)::json, (r->>5)::json, r->>6, (r->>7)::jsonb, (r->>10)::float8, (r->>8)::uuid,
    (r->>11)::jsonb
from problem p, jsonb_array_elements(%(rows)s::jsonb) with ordinality as given (r, n) returning 1
"""
