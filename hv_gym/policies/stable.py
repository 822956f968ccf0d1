from hv_gym.policies.tempered import Tempered as Stable
