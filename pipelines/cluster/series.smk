"""The rules of a campaign that has a forecast. Each run is a series, whose periods `shards` jobs share."""


rule plan:
    input:
        [path for path in listed("forecast") if path and os.path.isfile(path)],
    output:
        touch(f"{OUT}/logs/{{name}}.planned"),
    params:
        settings=lambda wildcards: [*RUNS[wildcards.name], f"out={OUT}/series/{wildcards.name}"],
    shell:
        "{RECIPE:q} _plan {params.settings:q}"


rule periods:
    input:
        f"{OUT}/logs/{{name}}.planned",
    output:
        f"{OUT}/logs/{{name}}.shard-{{first}}",
    params:
        series=lambda wildcards: f"{OUT}/series/{wildcards.name}",
    shell:
        "{RECIPE:q} _periods {params.series:q} {threads} >{output:q}"


# This also does any period that a failed job had claimed.
rule series:
    input:
        [f"{OUT}/logs/{{name}}.shard-{shard}" for shard in range(SHARDS)],
    output:
        f"{OUT}/series/{{name}}/summary.json",
    log:
        f"{OUT}/logs/{{name}}.log",
    params:
        settings=lambda wildcards: [*RUNS[wildcards.name], f"out={OUT}/series/{wildcards.name}"],
    shell:
        "{RECIPE:q} series {params.settings:q} threads={threads} >{log:q} || test -f {output:q}"
