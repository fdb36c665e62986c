from glob import glob

from setuptools import find_packages, setup

NAME = "mfr_controller"

setup(
    name=NAME,
    version="0.2.0",
    description="The modulating function regulator for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.export": ["c/*.c", "c/*.h", "c/*.ino"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", glob("config/*.yaml") + glob("config/*.urdf")),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        # pip ignores install_scripts, so what `ros2 run` looks for is installed as data.
        (f"lib/{NAME}", glob("libexec/*")),
    ],
    install_requires=[
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3.0.9",
        "PyYAML>=5.4",
        "scipy>=1.8",
        "sympy>=1.9",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-diagnostic-msgs",
            "ros-rcl-interfaces",
            "ros-sensor-msgs",
            "ros-std-msgs",
            "ros-std-srvs",
            "ros-trajectory-msgs",
        ],
        "robot": ["pin>=3.3", "xacro"],
        "bags": ["backports.zstd; python_version < '3.14'", "lz4", "rosbags>=0.11.9"],
        "test": [
            "build",
            "cma",
            "control",
            "example-robot-data",
            "hypothesis",
            "import-linter",
            "mujoco",
            "mypy",
            "osqp",
            "pyelftools",
            "pyserial",
            "pytest>=7",
            "pytest-xdist",
            "ruckig",
            "ruff",
            "types-PyYAML",
            "types-tqdm",
            "unicorn",
        ],
    },
    entry_points={"console_scripts": [f"mfr = {NAME}.cli.main:main"]},
    zip_safe=False,
)
