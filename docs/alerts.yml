# Prometheus alert rules for dcpscope's --metrics. Add this file to rule_files.
groups:
  - name: dcpscope
    rules:
      - alert: DcpFinding
        expr: >-
          dcpscope_findings{severity!="note"} > 0
          unless dcpscope_findings{severity!="note"} <= dcpscope_findings{severity!="note"} offset 15m
        labels:
          urgency: "{{ $labels.severity }}"
        annotations:
          summary: "dcpscope found {{ $labels.code }} in the last 15 minutes"
      - alert: DcpVbucketsStopped
        expr: sum without (state) (dcpscope_vbuckets{state=~"stalled|refused|ended|disconnected"}) > 0
        for: 1m
        labels:
          urgency: error
        annotations:
          summary: "{{ $value }} vBuckets are not being delivered"
      - alert: DcpChangesLate
        expr: dcpscope_change_age_seconds > 30
        for: 5m
        labels:
          urgency: warning
        annotations:
          summary: "Changes are {{ $value | humanizeDuration }} old when dcpscope sees them"
      - alert: DcpLagGrowing
        expr: dcpscope_lag_seqnos > 10000 and deriv(dcpscope_lag_seqnos[10m]) > 0
        for: 10m
        labels:
          urgency: warning
        annotations:
          summary: "Streams are falling further behind the high seqnos"
      - alert: DcpscopePartFailed
        expr: dcpscope_part_failed > 0
        labels:
          urgency: warning
        annotations:
          summary: "dcpscope's {{ $labels.part }} has stopped; traffic is still forwarded"
      - alert: DcpscopeDiskHangs
        expr: dcpscope_recording_stalled > 0 or increase(dcpscope_recording_gaps_total[15m]) > 0
        labels:
          urgency: warning
        annotations:
          summary: "The disk under dcpscope's recording hangs, or did; traffic is still forwarded"
      - alert: DcpscopeAnalysisWasStuck
        expr: increase(dcpscope_analysis_gaps_total[15m]) > 0
        labels:
          urgency: warning
        annotations:
          summary: "dcpscope was stuck, and forwarded traffic that it did not analyse or record"
