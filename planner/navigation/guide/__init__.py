"""The swarm's guide: who passes where and when. It only advises the navigators."""
