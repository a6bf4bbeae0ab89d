# The regression in two shards, then one merged report. GitLab shows the tests, the functional
# score, and the RTL's line coverage in a merge request. .github/workflows/verify.yml runs more.
default:
  image: python:3.11-bookworm

simulate:
  parallel: 2
  script:
    - make coverage SHARD=$CI_NODE_INDEX/$CI_NODE_TOTAL
  artifacts:
    when: always
    paths: [build/shards, build/runs, build/mismatches]

report:
  needs: [simulate]
  when: always
  script:
    - make merge
  coverage: '/^functional +[\d,]+ +[\d,]+ +(\d+\.\d+)/'
  artifacts:
    when: always
    paths: [build/coverage]
    reports:
      junit: build/results.xml
      coverage_report:
        coverage_format: cobertura
        path: build/coverage/cobertura.xml
